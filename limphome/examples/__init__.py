"""The systems that `limphome init` copies."""
