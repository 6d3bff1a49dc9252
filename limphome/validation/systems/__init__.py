"""Every known system, by name."""

from limphome.validation.known import KnownSystem
from limphome.validation.systems import detection, independence, lasting, verdicts

SYSTEMS: dict[str, KnownSystem] = {
    system.name: system for group in (detection, lasting, independence, verdicts) for system in group.SYSTEMS
}
