"""From a user's table to a result: input checks, running chains, storage and reports."""
