"""A model's ECU as a device on a live bus."""
