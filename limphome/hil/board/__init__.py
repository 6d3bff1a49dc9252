"""A plan on a MicroPython board: the bundle, its upload, and the board's engine as seen over a serial link."""

from limphome.codegen.bundle import write_bundle
from limphome.hil.board.proxy import BoardEngine

__all__ = ["BoardEngine", "write_bundle"]
