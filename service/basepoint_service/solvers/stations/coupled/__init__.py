"""A branch and bound on a semidefinite relaxation, for units that a B matrix couples.

Once it is settled how many sisters stand at each valve point, what is left is which of them do: a
quadratic assignment, on which a tangent to the losses says little. So each product of two outputs
becomes an entry of a positive semidefinite matrix. That holds for any B, at a price of either sign.
Like the search over places, it knows only the objective and balance. The files are:

    relaxation, programme, interior_point   the bound, from duals that Cholesky shows are feasible
    mccormick                               cuts on products of outputs
    optimality, merit_order                 outputs that no optimum needs
    mixtures, rounding                      feasible dispatches
    branching, by_counts, by_units          splitting a region: on counts first, then on one unit
"""
