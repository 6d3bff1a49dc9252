"""The plants of the known systems. Each file is copied beside its campaign file, and runs as a user's model does."""
