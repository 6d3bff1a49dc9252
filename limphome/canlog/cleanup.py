"""The last line of a log whose logger was stopped in the middle of it."""

from collections import deque
from collections.abc import Iterable, Iterator

from limphome.canlog.frames import format_id
from limphome.canlog.tally import FrameBatch, Tally
from limphome.files.lines import FileStream

_BATCHES_REMEMBERED = 10
_LEAST_EARLIER_FRAMES = 3


def without_cut_frame(batches: Iterable[FrameBatch], stream: FileStream, tally: Tally) -> Iterator[FrameBatch]:
    """Skip a last line without a line end whose frame is shorter than its forerunners. It would be a length error."""
    earlier: deque[FrameBatch] = deque(maxlen=_BATCHES_REMEMBERED)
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
