"""Measuring diagnostic coverage by fault injection: plan, run, classify and store experiments."""

from limphome.campaign.coverage import Coverage
from limphome.campaign.measurement import Measurement
from limphome.campaign.outcomes import Outcome, Result
from limphome.campaign.session import run_campaign
from limphome.campaign.store import load_measurement

__all__ = ["Coverage", "Measurement", "Outcome", "Result", "load_measurement", "run_campaign"]
