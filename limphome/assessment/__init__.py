"""From a campaign's measurement and an FMEDA sheet to the verdict."""
