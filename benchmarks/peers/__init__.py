"""Other solvers, each given its best formulation of a problem."""
