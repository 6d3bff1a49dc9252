"""Reliability and safety mathematics."""
