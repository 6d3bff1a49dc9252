"""Writing down what the traffic proves about one message."""

from collections.abc import Iterable
from dataclasses import replace

from limphome.dbc.j1939.lengths import varies_in_length
from limphome.files.units import format_duration
from limphome.learn.counters import judge_steps
from limphome.learn.entries import MonitorEntry, counted, time_text
from limphome.learn.evidence import MessageTrial
from limphome.learn.fitting import checksum_places
from limphome.learn.logs import Logs
from limphome.learn.timeouts import LearnedTimeout
from limphome.learn.timing import Absence
from limphome.learn.traffic import believable_faults

_PERIODS_IN_DROPOUT = 5
# A checksum that the database names, or a maker's, is believed even if it fails in this share of the frames.
_MAX_CORRUPT_SHARE = 0.01


class MessageEntry:
    """`entry` is None if nothing is proved. `protection_bits` hold no measurement. `warnings` are by their kind."""

    def __init__(self, trial: MessageTrial, reference: str, logs: Logs) -> None:
        self._trial = trial
        self._traffic = traffic = trial.traffic
        self._reference = reference
        self._logs = logs
        self._entry = entry = MonitorEntry("message", reference)
        self._by_default = False  # whether it has a check that takes no key
        self.warnings: dict[str, str] = {}
        self.protection_bits = {bit for bits in checksum_places(traffic.message) for bit in bits}

        source = "" if traffic.known else "; not in the database"
        entry.add("message", reference, counted(traffic.frames, "frame") + source)
        self._timeout()
        self._length()
        if not self._e2e():
            self._checksum()
            self._counter()
        proved = {key for key, value in entry.keys.items() if value is not False} - {"message"}
        # A length alone says little about a message that nothing describes.
        self.entry = (
            entry if self._by_default or proved - (set() if traffic.known or trial.timeout else {"length"}) else None
        )

    def _timeout(self) -> None:
        timeout, name = self._trial.timeout, self._reference
        if timeout is None:
            self._entry.add("timeout", False, "not periodic, or seen too seldom to tell")
            return
        limit = format_duration(timeout.limit_us)
        evidence = f"every {time_text(timeout.period_us)}; the longest gap was {time_text(timeout.longest_gap_us)}"
        if timeout.unexplained:
            silent = self._silence(timeout.unexplained)
            self._entry.add("timeout", False, f'{evidence}, but it {silent}; with an enable condition, "{limit}" fits')
            self.warnings["part-time"] = f"{name} gets no timeout, as it {silent}, and no ignition signal says why"
            return
        self._entry.add("timeout", limit, evidence + "; the ignition's signal may lag" * bool(timeout.ignition))
        if timeout.late_us:
            late = f"first came after {time_text(timeout.late_us)}"
            self._entry.add("startup", format_duration(timeout.startup_us), late)
        add_enable(self._entry, [timeout], "sent while the ignition is on")
        if timeout.dropout and timeout.longest_gap_us > _PERIODS_IN_DROPOUT * max(timeout.period_us, 10_000):
            self.warnings["dropout"] = (
                f"{name} comes every {time_text(timeout.period_us)}, but {self._silence(timeout.dropout)}; "
                f"its timeout of {limit} allows that, so shorten it if that was a fault"
            )
        if timeout.pauses:
            silent = self._silence(timeout.pauses[0])
            self._entry.remark(f"It {silent}, which is taken as a pause. The timeout reports that.")
            self.warnings["pause"] = f"{name} {silent}; that is taken as a pause, which its timeout will report"

    def _silence(self, absence: Absence) -> str:
        return f"was silent for {time_text(absence.length_us)} from {self._logs.when(absence.from_us)}"

    def _length(self) -> None:
        traffic, lengths, message = self._traffic, self._trial.lengths, self._traffic.message
        if varies_in_length(message if traffic.known else replace(message, j1939=message.extended)):
            self._entry.remark("J1939 gives this message no fixed length.")
            return
        # A list of the lengths that were seen would reject other pages or PDUs, and hold none to its own length.
        if message.varies and self._trial.misfits <= believable_faults(traffic.frames):
            self._entry.remark(f"Length: {_held(self._trial.misfits, 'as the database states for each page or PDU')}")
            self._by_default = True
            return
        if message.j1939 and not message.fd and max(traffic.lengths) > 8 and lengths != [message.length]:
            self._entry.add("length", False, "a message of several packets, whose length may vary")
            return
        seen = ", ".join(f"{length} in {counted(count, 'frame')}" for length, count in sorted(traffic.lengths.items()))
        if not lengths:
            self._entry.add("length", False, f"too little to tell: {seen}")
            return
        evidence = "in every frame" if len(traffic.lengths) == 1 else seen
        if len(lengths) < len(traffic.lengths):
            evidence = f"FAULT in the recording: {evidence}"
        if traffic.known and lengths != [traffic.message.length]:
            evidence += f"; the database says {traffic.message.length}"
        self._entry.add("length", lengths if len(lengths) > 1 else lengths[0], evidence)

    def _e2e(self) -> bool:
        trial, guess, frames = self._trial, self._trial.profile, self._traffic.frames
        # One e2e table cannot say all that a database can, such as a profile for each PDU of a container.
        as_table = guess and guess.stated and "counter_bit" not in guess.keys
        if trial.stated and not as_table and trial.stated_errors <= believable_faults(frames):
            self._entry.remark(f"E2E protection: {_held(trial.stated_errors, 'as the database states')}")
            self._by_default = True
            if trial.stated_problems:
                self.warnings["e2e"] = f"{self._reference}: {trial.stated_problems[0]}"
            return True
        by_maker = trial.checksum and trial.checksum.by_maker and self._checksum_is_proved()
        if guess and trial.profile_counter and (guess.stated or not by_maker):
            judged = judge_steps(trial.profile_counter, guess.counter[1], trusted=guess.stated)
            if judged and trial.profile_errors <= max(believable_faults(frames), _MAX_CORRUPT_SHARE * frames):
                max_step, losses, faults = judged
                source = f"{len(self._traffic.payloads)} different payloads tried"
                if guess.stated or not guess.proved:
                    source = "as the database states" if guess.stated else "other messages prove the profile"
                evidence = _held(trial.profile_errors + faults, f"{source}{_lost(losses)}")
                self._entry.add("e2e", guess.keys | ({"max_step": max_step} if max_step > 1 else {}), evidence)
                self.protection_bits.update(guess.counter[0])
                return True
        if trial.stated or trial.stated_problems:
            problem = "does not obey" if trial.stated else "cannot be checked by"
            problem += " the E2E profile that the database states"
            self._entry.add("e2e", False, f"it {problem}")
            self.warnings["e2e"] = f"{self._reference} {problem}"
        return False

    def _checksum_is_proved(self) -> bool:
        guess, frames = self._trial.checksum, self._traffic.frames
        if not guess or not (guess.proved or guess.witnesses):
            return False
        allowed = believable_faults(frames) if guess.proved or guess.named else 0
        if guess.named or (guess.by_maker and guess.proved):
            allowed = max(allowed, int(_MAX_CORRUPT_SHARE * frames))
        # This scheme depends on the length, so it needs one to be stated.
        return self._trial.checksum_errors <= allowed and bool(
            self._trial.lengths or guess.scheme["kind"] != "hyundai_canfd"
        )

    def _checksum(self) -> None:
        guess, errors = self._trial.checksum, self._trial.checksum_errors
        if guess:
            keys = guess.keys(self._traffic)
            value = _shortest(keys, "kind")
            tried = f"{counted(guess.payloads, 'different payload')} tried"
            if self._checksum_is_proved():
                support = f", and {counted(guess.witnesses, 'other message')} with this scheme" * (not guess.proved)
                self._entry.add("checksum", value, _held(errors, tried + support))
                self.protection_bits.update(guess.bits)
                return
            if not errors and self._trial.lengths:
                self._entry.add("checksum", value, f"fits every frame, but is not proved: {tried}", suggestion=True)
                return
        if self.protection_bits:
            self._entry.remark("The database names a checksum, but the traffic proves no known scheme.")

    def _counter(self) -> None:
        counter, tied = self._trial.counters.best(
            self.protection_bits, min(self._trial.lengths or self._traffic.lengths)
        )
        if not counter:
            return
        value = _shortest(counter.keys, "signal")
        moves = f"{counted(counter.steps, 'step')}, {counted(counter.wraps, 'wrap')}{_lost(counter.losses)}"
        evidence = _held(counter.faults, moves)
        # While nothing else changes, a checksum counts as well as the counter does.
        nothing_else_changes = len(self._traffic.payloads) <= 2 ** len(counter.bits)
        if tied and nothing_else_changes and not counter.named and "checksum" not in self._entry.keys:
            evidence += "; but so did other bits, and one may be a checksum"
            self._entry.add("counter", value, evidence, suggestion=True)
        else:
            self._entry.add("counter", value, evidence)
        self.protection_bits.update(counter.bits)


def add_enable(entry: MonitorEntry, timeouts: Iterable[LearnedTimeout | None], evidence: str = "") -> None:
    """If one of these messages is switched off with the ignition, the monitor is too."""
    switched = [(each.enable_delay_us, each.ignition) for each in timeouts if each and each.ignition]
    if switched:
        delay_us, ignition = max(switched, key=lambda each: each[0])
        entry.add("enable", ignition.condition, evidence)
        entry.add("enable_delay", format_duration(delay_us))


def _shortest(keys: dict[str, object], main_key: str) -> object:
    """A monitor file lets a text stand for a table that has only its main key."""
    return keys[main_key] if len(keys) == 1 and isinstance(keys.get(main_key), str) else keys


def _held(faults: int, evidence: str) -> str:
    if faults:
        return f"FAULT in the recording: failed in {counted(faults, 'frame')}, held in the others; {evidence}"
    return f"held in every frame; {evidence}"


def _lost(losses: int) -> str:
    return f"; skipped ahead {counted(losses, 'time')}" if losses else ""
