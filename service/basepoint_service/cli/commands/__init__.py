"""One file for each command, and beside it any that only that command uses."""
