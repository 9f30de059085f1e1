"""A request's messages as validated values of the model. It loads no kernel."""
