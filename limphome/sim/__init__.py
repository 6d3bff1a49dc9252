"""Monitors in simulated time: models and recordings."""
