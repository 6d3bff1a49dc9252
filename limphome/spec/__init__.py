"""The monitor file: read it, validate it, and lower it to a plan."""

from limphome.spec.load import load_plan
from limphome.spec.plan import Plan

__all__ = ["Plan", "load_plan"]
