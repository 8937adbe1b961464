"""Read what users pass. X goes one way: to a `Table`, then `Stored`, then a `Matrix`."""
