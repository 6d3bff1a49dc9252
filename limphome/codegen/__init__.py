"""A plan as code for a device: a MicroPython bundle."""
