"""Monitors on live buses. Nothing in here can transmit."""
