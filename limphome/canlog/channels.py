"""A log's names for its buses: which of them the caller means, and which are no bus at all."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from limphome.canlog.frames import format_id
from limphome.canlog.tally import FrameBatch, Tally
from limphome.errors import InputError

_MAX_CHANNELS = 1000
_MAX_IDS_REMEMBERED = 50_000
_FRAMES_FOR_IDS = 50_000
_MAX_STRAYS_NAMED = 5
_FEW_FRAMES = 10
_NUMBERED = re.compile(r"(can)?(0|[1-9][0-9]?)")
_LIKE_A_BUS = re.compile(r"(?:[a-z]*can)?[0-9]{1,3}")
_ADVICE = 'name each bus by its number in the log, as in channel = "1"'

_ReadAgain = Callable[[], Iterable[FrameBatch]]


def named(
    batches: Iterable[FrameBatch], wanted: set[str], read_again: _ReadAgain, path: Path, tally: Tally
) -> Iterator[FrameBatch]:
    """The batches, with the caller's names for their channels."""
    return _noting_strays(_renamed(batches, wanted, read_again, path, tally), wanted, tally)


def _renamed(
    batches: Iterable[FrameBatch], wanted: set[str], read_again: _ReadAgain, path: Path, tally: Tally
) -> Iterator[tuple[FrameBatch, set[str]]]:
    """Give the bus that one tool calls "can0", and another by its number, whichever of these names is wanted."""
    matches = [match for name in wanted if (match := _NUMBERED.fullmatch(name))]
    names = {f"can{match[0]}": match[0] for match in matches if not match[1] and f"can{match[0]}" not in wanted}
    numbers = {int(match[2]) for match in matches if match[1]}
    first: int | None = None
    seen: set[str] = set()
    for batch in batches:
        present = set(batch.channels)
        new = present - seen
        seen |= new
        if numbers and first is None and any(name.lstrip("-").isdecimal() for name in new):
            first = _first_number(present, numbers, read_again, path, tally)
            names |= {str(number + first): f"can{number}" for number in numbers if str(number + first) not in wanted}
        if first is not None and str(first - 1) in present and first > -1:
            raise InputError(f'has a bus "{first - 1}", though it seemed to count from {first}; {_ADVICE}', path)
        if not present.isdisjoint(names):
            batch = batch._replace(channels=list(map(names.get, batch.channels, batch.channels)))
            present = {names.get(name, name) for name in present}
        if len(seen) > _MAX_CHANNELS:
            raise InputError(f"has more than {_MAX_CHANNELS:,} channels; these are no names of buses", path)
        tally.channels = len(seen)
        yield batch, present
    for written, name in sorted(names.items()):
        if {written, name} <= seen:
            raise InputError(f'has the channels "{written}" and "{name}", which are taken as one; rename one', path)
        if written in seen:
            tally.warnings.append(f'its channel "{written}" is taken as "{name}"')


def _first_number(present: set[str], numbers: set[int], read_again: _ReadAgain, path: Path, tally: Tally) -> int:
    """The log's number for can0. `numbers` are those of the buses wanted: 1 for can1."""
    if tally.first_channel is not None:
        # Some tools count from 0 in formats that count from 1.
        return tally.first_channel - (str(tally.first_channel - 1) in present)
    buses: set[str] = set()
    for names in itertools.chain([present], (batch.channels for batch in read_again())):
        buses.update(filter(_NUMBERED.fullmatch, set(names)))
        if "0" in buses:
            return 0
    if buses == {"1"} and numbers == {0}:
        return 0  # It may as well be can1 beside a dead can0, and nothing else speaks for either.
    from_0, from_1 = (all(str(number + first) in buses for number in numbers) for first in (0, 1))
    listed = ", ".join(f'"{bus}"' for bus in sorted(buses))
    unknown = f'has no bus "0" (only {listed}), so it does not show whether it counts its buses from 0 or from 1'
    if from_0 and from_1:
        raise InputError(f"{unknown}; {_ADVICE}", path)
    first = 0 if from_0 else 1
    tally.guesses.append(f"it {unknown}. It is taken to count from {first}; {_ADVICE}")
    return first


def _noting_strays(
    batches: Iterable[tuple[FrameBatch, set[str]]], wanted: set[str], tally: Tally
) -> Iterator[FrameBatch]:
    """Report a channel that has only a few frames, with ids of another channel. Its name is likely to be damaged."""
    buses, bus_ids, frames = set(wanted), set[int](), 0
    counts: Counter[str] = Counter()
    ids: defaultdict[str, set[int]] = defaultdict(set)
    for number, (batch, present) in enumerate(batches):
        frames += len(batch.channels)
        if present <= buses:
            # Ids repeat, so a sample of a long log's batches has them.
            if (frames < _FRAMES_FOR_IDS or number % 8 == 0) and len(bus_ids) < _MAX_IDS_REMEMBERED:
                bus_ids.update(batch.frame_ids)
        else:
            for (channel, frame_id), count in Counter(zip(batch.channels, batch.frame_ids, strict=True)).items():
                known = bus_ids if channel in buses else ids[channel]
                if len(known) < _MAX_IDS_REMEMBERED:
                    known.add(frame_id)
                if channel not in buses:
                    counts[channel] += count
            for channel in [name for name, count in counts.items() if count > _few(name, frames)]:
                buses.add(channel)
                bus_ids |= ids.pop(channel)
                del counts[channel]
        yield batch
    if not bus_ids and counts:
        bus_ids = ids.pop(counts.most_common(1)[0][0])
    strays = [name for name in ids if ids[name] & bus_ids and _is_rare(name, counts[name], frames)]
    tally.stray_ids.update(*(ids[name] & bus_ids for name in strays))
    for name in strays[:_MAX_STRAYS_NAMED]:
        tally.guesses.append(
            f'the channel "{name[:40]}" has only {counts[name]:,} of {frames:,} frames, and another channel has their '
            f"id {format_id(min(ids[name] & bus_ids))} too. If it is a bus, give it a [[bus]]; if not, correct it"
        )


def _few(channel: str, frames: int) -> int:
    """A channel with more frames than this is a bus."""
    return _FEW_FRAMES if _LIKE_A_BUS.fullmatch(channel) else max(_FEW_FRAMES, frames // 50)


def _is_rare(channel: str, count: int, frames: int) -> bool:
    return count * (100 if count > 1 and _LIKE_A_BUS.fullmatch(channel) else 5) <= frames
