"""Pictures of results, one file for each. Drawing needs the extra `basepoint[plot]`."""
