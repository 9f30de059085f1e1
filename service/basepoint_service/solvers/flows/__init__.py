"""Flow limits and networks. Few limits ever bind, so each becomes a row only once it is broken.

`search` chooses the method:

- Up to 16 rows, or 64 with a B matrix, go to the exact solver's own kernels (`few_rows`).
- More rows, or a network with 32 units or more, go to column generation on HiGHS (`generation`,
  `master`, `pricing`). Its prices give a Lagrangian bound on the true curves, which does not rest
  on HiGHS (`lagrangian`), and `newton` finishes curved costs.
- Beyond 250 rows the programme is written in bus angles, which keeps it sparse (`forms`).
- A gap that remains goes to the kernels, on the rows that have a price, or else to branching on
  HiGHS (`on_highs`, `branching`).
"""
