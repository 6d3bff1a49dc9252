"""A model's plant against a device: an ECU on CAN, or a board on a serial port."""
