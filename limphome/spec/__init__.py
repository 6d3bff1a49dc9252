"""The monitor file: read, validate, learn, and lower to a plan."""
