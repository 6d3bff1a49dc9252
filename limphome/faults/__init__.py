"""Fault models on signals, frames, tasks and ECUs. The same effects serve simulations, recordings and benches."""

from limphome.faults.fault import Fault
from limphome.faults.frames import FrameEffect
from limphome.faults.processor import TaskEffect
from limphome.faults.signals import SignalEffect

__all__ = ["Fault", "FrameEffect", "SignalEffect", "TaskEffect"]
