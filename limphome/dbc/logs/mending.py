"""What loggers do to a recording, whatever its format: they stop in mid-line, and name the buses their own way."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path

from limphome.dbc.frames import format_id
from limphome.dbc.logs.tally import Batch, Tally
from limphome.errors import InputError
from limphome.files.lines import Stream

_BATCHES_REMEMBERED = 10
_LEAST_EARLIER_FRAMES = 3


def without_cut_frame(batches: Iterable[Batch], stream: Stream, tally: Tally) -> Iterator[Batch]:
    """Skip a last line without a line end whose frame is shorter than its forerunners. It would be a length error."""
    earlier: deque[Batch] = deque(maxlen=_BATCHES_REMEMBERED)
    for batch in batches:
        if stream.ends_in_mid_line and len(batch.times_us) == 1:
            last = (batch.channels[0], batch.frame_ids[0])
            frames = (frame for each in earlier for frame in zip(*each, strict=True))
            lengths = [len(frame[3]) for frame in frames if frame[1:3] == last]
            if len(lengths) >= _LEAST_EARLIER_FRAMES and len(batch.payloads[0]) < min(lengths):
                tally.skip(0, f"the last line is cut off, in a frame of {format_id(last[1])}")
                return
        earlier.append(batch)
        yield batch


def renamed(batches: Iterable[Batch], wanted: set[str], path: Path, tally: Tally) -> Iterator[Batch]:
    """Give the bus that one tool calls "can0", and another by its number, whichever of these names is wanted."""
    names: dict[str, str] | None = None
    seen: set[str] = set()
    for batch in batches:
        if names is None:  # The format is known only now.
            names = _other_names(wanted, tally.first_channel)
        present = set(batch.channels) if names else set()
        seen |= present & (names.keys() | wanted)
        if not present.isdisjoint(names):
            batch = batch._replace(channels=list(map(names.get, batch.channels, batch.channels)))
        yield batch
    for written, name in sorted((names or {}).items()):
        if {written, name} <= seen:
            raise InputError(f'has the channels "{written}" and "{name}", which are taken as one; rename one', path)
        if written in seen:
            tally.doubts.append(f'its channel "{written}" is taken as "{name}"')


def _other_names(wanted: set[str], first_number: int) -> dict[str, str]:
    names = {}
    for name in wanted:
        if match := re.fullmatch(r"(can)?(0|[1-9][0-9]?)", name):
            names[str(int(match[2]) + first_number) if match[1] else f"can{name}"] = name
    return {other: name for other, name in names.items() if other not in wanted}
