"""Writing down what the traffic proves about one message."""

from limphome.files.units import format_duration
from limphome.spec.learn.counters import judge_steps
from limphome.spec.learn.entries import Entry, counted, time_text
from limphome.spec.learn.evidence import Trial
from limphome.spec.learn.fitting import checksum_places
from limphome.spec.learn.timing import round_up_us
from limphome.spec.learn.traffic import Survey, believable_faults
from limphome.spec.protection import e2e_from_database

_MAX_STARTUP_US = 10 * 10**6
_PERIODS_IN_DROPOUT = 5
# A checksum that the database names, or a maker's, is believed even if it fails in this share of the frames.
_MAX_CORRUPT_SHARE = 0.01


class MessageEntry:
    """`entry` is None if nothing is proved. `protection_bits` hold no measurement. `warnings` are by their kind."""

    def __init__(self, trial: Trial, reference: str, survey: Survey) -> None:
        self._trial = trial
        self._traffic = traffic = trial.traffic
        self._reference = reference
        self._survey = survey
        self._entry = entry = Entry("message", reference)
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
        self.entry = entry if proved - (set() if traffic.known or trial.timing else {"length"}) else None

    def _timeout(self) -> None:
        traffic, timing, survey = self._traffic, self._trial.timing, self._survey
        if timing is None:
            self._entry.add("timeout", False, "not periodic, or seen too seldom to tell")
            return
        timeout = format_duration(timing.timeout_us)
        evidence = f"every {time_text(timing.period_us)}; the longest gap was {time_text(traffic.longest_gap_us)}"
        late_us, early_us = traffic.first_us - survey.first_us, survey.last_us - traffic.last_us
        if early_us >= timing.timeout_us - 1000 or late_us > max(_MAX_STARTUP_US, timing.timeout_us):
            span = f"only from {time_text(late_us)} to {time_text(traffic.last_us - survey.first_us)}"
            self._entry.add("timeout", False, f'{evidence}, but {span}; with an enable condition, "{timeout}" fits')
            self.warnings["part-time"] = f"{self._reference} gets no timeout, as it was sent {span}"
            return
        self._entry.add("timeout", timeout, evidence)
        if late_us >= timing.timeout_us - 1000:
            self._entry.add(
                "startup", format_duration(round_up_us(2 * late_us)), f"first came after {time_text(late_us)}"
            )
        if traffic.longest_gap_us > _PERIODS_IN_DROPOUT * max(timing.period_us, 10_000):
            self.warnings["dropout"] = (
                f"{self._reference} comes every {time_text(timing.period_us)}, but was silent for "
                f"{time_text(traffic.longest_gap_us)} from {time_text(traffic.longest_gap_from_us - survey.first_us)}; "
                f"its timeout of {timeout} allows that, so shorten it if that was a fault"
            )

    def _length(self) -> None:
        traffic, lengths = self._traffic, self._trial.lengths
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
        if self._traffic.message.e2e:
            problem = "does not obey" if e2e_from_database(self._traffic.message) else "cannot be checked by"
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
            value = keys["kind"] if len(keys) == 1 else keys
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
        value = (
            counter.keys["signal"]
            if isinstance(counter.keys.get("signal"), str) and len(counter.keys) == 1
            else counter.keys
        )
        evidence = _held(
            counter.faults, f"{counted(counter.steps, 'step')}, {counted(counter.wraps, 'wrap')}{_lost(counter.losses)}"
        )
        # While nothing else changes, a checksum counts as well as the counter does.
        if (
            tied
            and not counter.named
            and "checksum" not in self._entry.keys
            and len(self._traffic.payloads) <= 2 ** len(counter.bits)
        ):
            self._entry.add(
                "counter", value, f"{evidence}; but so did other bits, and one may be a checksum", suggestion=True
            )
        else:
            self._entry.add("counter", value, evidence)
        self.protection_bits.update(counter.bits)


def _held(faults: int, evidence: str) -> str:
    if faults:
        return f"FAULT in the recording: failed in {counted(faults, 'frame')}, held in the others; {evidence}"
    return f"held in every frame; {evidence}"


def _lost(losses: int) -> str:
    return f"; skipped ahead {counted(losses, 'time')}" if losses else ""
