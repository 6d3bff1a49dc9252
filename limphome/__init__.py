"""Runtime safety monitors, with diagnostic coverage measured by fault injection."""

__version__ = "0.1.0"
