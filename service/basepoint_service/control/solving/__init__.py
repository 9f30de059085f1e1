"""One period through the solvers and the checker, giving way where it must."""
