"""Repairing a DBC as people and tools write it, so that cantools can read it."""
