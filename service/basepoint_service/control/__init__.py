"""The steps of one call: decode, find each unit's reach, solve, check and explain."""
