"""The user's own switches: the ECU's power, and relays that make faults."""

from typing import Any

from limphome.errors import InputError, SetupError
from limphome.experiment.campaign_file import CampaignFile
from limphome.faults.fault import Fault
from limphome.files.code import UserCode


class Hook:
    """Calls the class that `[bench] hook` names, which may have any of these methods:

    power_cycle()       before each run, in place of a reset by UDS
    handles(fault)      whether the hook makes this fault; the model then does not
    switch(fault, on)   when such a fault comes and goes. Every one that is on is switched off at the end
    close()
    """

    def __init__(self, campaign: CampaignFile) -> None:
        self._code = UserCode(campaign.path.parent)
        self._faults: list[Fault] = []
        self._on: list[int] = []
        self._user: Any = None
        self.has_struck = False
        if (name := campaign.table.bench.hook) is None:
            return
        try:
            make = self._code.find(name)
        except LookupError as error:
            raise campaign.source.error(error.args[0], "bench", "hook") from error
        self._user = self._guarded(make)
        if hasattr(self._user, "handles") != hasattr(self._user, "switch"):
            raise campaign.source.error("needs both handles(fault) and switch(fault, on), or neither", "bench", "hook")

    @property
    def powers(self) -> bool:
        return hasattr(self._user, "power_cycle")

    @property
    def switches(self) -> bool:
        return hasattr(self._user, "switch")

    def power_cycle(self) -> None:
        self._guarded(self._user.power_cycle)

    def arm(self, fault: Fault) -> bool:
        """Take the fault, if it is the hook's."""
        if not (self.switches and self._guarded(self._user.handles, fault)):
            return False
        self._faults.append(fault)
        return True

    def advance(self, now_us: int) -> None:
        for index, fault in enumerate(self._faults):
            on = fault.burst(now_us) is not None
            if on and index not in self._on:
                self._on.append(index)  # first, so that one that fails half way is switched off too
                self.has_struck = True
                self._guarded(self._user.switch, fault, True)
            elif not on and index in self._on:
                self._guarded(self._user.switch, fault, False)
                self._on.remove(index)

    def release(self) -> None:
        """Switch every fault off, even if one cannot be."""
        active = [self._faults[index] for index in self._on]
        self._faults, self._on, self.has_struck = [], [], False
        failures = []
        for fault in active:
            try:
                self._guarded(self._user.switch, fault, False)
            except SetupError as error:
                failures.append(f"{error}; this fault may still be on: {fault}")
        if failures:
            raise SetupError("\n".join(failures))

    def close(self) -> None:
        try:
            self.release()
        finally:
            if hasattr(self._user, "close"):
                self._guarded(self._user.close)

    def _guarded(self, function: Any, *arguments: object) -> Any:
        try:
            return function(*arguments)
        except (Exception, SystemExit) as error:
            raise SetupError(f"the hook failed: {InputError(*self._code.blame(error))}") from error
