"""A horizon's constraints as linear rows, with one file for each component.

`coupling.py` holds the rows that join units: those of `periods`, `losses`, `flows`, `storage` and
`budgets`. Each unit's own rows are those of `curves`, `ramps` and `commitment`. They are written
on the piecewise-linear curves of `mesh.py`, into the builder of `programme.py`.
"""
