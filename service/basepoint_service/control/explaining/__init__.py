"""A checked dispatch as a reply, with its causes, holds and prices."""
