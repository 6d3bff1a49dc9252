"""Every kind of `[[monitor]]`."""

from limphome.spec.kinds import message, program, redundancy, signals
from limphome.spec.kinds.base import MonitorTable
from limphome.spec.kinds.declared import declared

KINDS: tuple[type[MonitorTable], ...] = (
    signals.RangeTable,
    signals.PlausibilityTable,
    signals.RateTable,
    signals.StuckTable,
    declared("steady_state", "limphome.monitor.dynamics:SteadyState"),
    signals.OutputStageTable,
    program.SequenceTable,
    program.WatchdogTable,
    message.MessageTable,
    redundancy.VoterTable,
    redundancy.StandbyTable,
    signals.CustomTable,
)
