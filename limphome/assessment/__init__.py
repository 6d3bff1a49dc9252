"""From a campaign's results and an FMEDA sheet to the verdict."""

from limphome.assessment.verdict import assess

__all__ = ["assess"]
