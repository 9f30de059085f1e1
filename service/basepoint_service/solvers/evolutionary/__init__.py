"""The published methods, one to a file, and the evaluation and repair that they share."""
