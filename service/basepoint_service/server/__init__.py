"""The gRPC server, its worker pool, access control and metrics."""
