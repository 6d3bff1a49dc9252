"""The monitor core: no clock, no I/O, no imports. It runs on CPython and on MicroPython.

Import each class from its module, so that a board loads only what it uses.
"""
