"""Fault models on signals, frames, tasks and ECUs. The same effects serve simulations, recordings and benches."""

from limphome.faults.fault import Fault

__all__ = ["Fault"]
