"""The `[bench]` table of a campaign file. A simulation ignores it, and `limphome ecu` needs none."""

from typing import Annotated, Literal

from pydantic import Field

from limphome.canlog.frames import MAX_EXTENDED_ID
from limphome.faults.modes import Name
from limphome.files.tomlfile import Table
from limphome.files.units import DurationUs

MAX_SPN = (1 << 19) - 1
_MAX_WAIT_US = 600_000_000

_CanId = Annotated[int, Field(ge=0, le=MAX_EXTENDED_ID, strict=True)]


class BenchTable(Table):
    """How the campaign runs on a bench."""

    dbc: Name | None = Field(None, description="The database of `signals` and `level`")
    signals: dict[str, Name | Literal[False]] = Field(
        default_factory=dict,
        description="The MESSAGE.SIGNAL of each of the ECU's sensors and of each actuator; false for another node's",
    )
    level: Name | None = Field(None, description="The MESSAGE.SIGNAL in which the ECU tells its level of reaction")
    request_id: _CanId = Field(0x7E0, description="The id of UDS requests")
    response_id: _CanId | None = Field(None, description="The id of the responses; by default, the usual pair")
    session: int | None = Field(
        None, ge=1, le=0x7E, strict=True, description="The UDS session in which the ECU is reset, cleared and read"
    )
    reset: bool = Field(True, strict=True, description="false for an ECU that lacks ECUReset, service 0x11")
    late_us: DurationUs = Field(20_000, alias="late", gt=0, description="A run in which we are later is invalid")
    poll_us: DurationUs = Field(50_000, alias="poll", gt=0, description="How often the DTCs are read")
    boot_us: DurationUs = Field(0, alias="boot", le=_MAX_WAIT_US, description="From the reset to the scenario's start")
    timeout_us: DurationUs = Field(
        5_000_000, alias="timeout", gt=0, le=_MAX_WAIT_US, description="How long the ECU may take to answer"
    )
    hook: Name | None = Field(None, description='"file.py:Class" that switches power or relays')
    spns: dict[str, Annotated[int, Field(ge=0, le=MAX_SPN, strict=True)]] = Field(
        default_factory=dict, description="By monitor, the J1939 SPN that `limphome ecu --dm1` sends"
    )
