"""The kinds of `[[monitor]]`. Each is a table that lowers itself to a check of the core."""
