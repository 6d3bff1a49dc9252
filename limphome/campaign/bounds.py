"""Exact one-sided confidence bounds on a share, after Clopper and Pearson."""

CONFIDENCE = 0.95


def lower_bound(hits: float, trials: float, confidence: float = CONFIDENCE) -> float:
    """The share below which so many hits would be rarer than 1 - confidence."""
    from scipy.special import betaincinv

    if hits <= 0:
        return 0.0
    return float(betaincinv(hits, trials - hits + 1, 1 - confidence))


def upper_bound(hits: float, trials: float, confidence: float = CONFIDENCE) -> float:
    return 1 - lower_bound(trials - hits, trials, confidence)
