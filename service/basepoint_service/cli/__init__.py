"""The `basepoint` command."""
