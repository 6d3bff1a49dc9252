"""Reliability: life distributions and their fit to field data, availability, parts count and software growth."""

from limphome.analysis.reliability.distributions import Bathtub, Exponential, Life, Repairable, Weibull
from limphome.analysis.reliability.field import LifeFit, Lifetime, fit_life, read_lifetimes
from limphome.analysis.reliability.growth import Growth, fit_growth, read_failure_times_h
from limphome.analysis.reliability.parts import Part, read_parts

__all__ = [
    "Bathtub",
    "Exponential",
    "Growth",
    "Life",
    "LifeFit",
    "Lifetime",
    "Part",
    "Repairable",
    "Weibull",
    "fit_growth",
    "fit_life",
    "read_failure_times_h",
    "read_lifetimes",
    "read_parts",
]
