"""The solvers. They know nothing of protobuf, stored state or servers."""
