"""Repairing a DBC as people and tools write it."""
