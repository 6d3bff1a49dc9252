"""The board's side of the serial link. Like the core, it runs on MicroPython."""
