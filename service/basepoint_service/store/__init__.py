"""Plants, ramp state and the record of dispatches, on SQLite or PostgreSQL."""
