"""Monitors on frames that carry their own time: a recording's, or a live bus's."""
