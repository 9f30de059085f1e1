"""Fits curves to performance-test readings. It serves `basepoint fit`, and is not public."""
