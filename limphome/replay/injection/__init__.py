"""Faults injected into a recording, which makes it a campaign's target."""
