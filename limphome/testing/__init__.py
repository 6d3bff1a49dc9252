"""Tests that run alike on a simulation and on a bench. pytest gets a `Rig` as the fixture `limphome_rig`."""

from limphome.testing.rig import Rig

__all__ = ["Rig"]
