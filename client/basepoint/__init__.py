"""The client library of Basepoint, a real-time economic dispatch service."""
