"""The generated messages and stubs of the `basepoint.v1` contract."""
