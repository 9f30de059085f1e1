"""The same steps for several periods: a horizon, its check, and looking ahead."""
