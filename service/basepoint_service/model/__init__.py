"""Curves, plants, one period's problem and the checker, in plain Python."""
