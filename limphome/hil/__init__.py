"""Monitors in real time: live buses, serial boards and diagnostics."""
