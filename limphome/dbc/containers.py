"""The PDUs of an AUTOSAR container with headers. The core finds them, so that host and board agree."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from limphome.monitor.pages import ABSENT, ContainedPdu, PduLengths


@dataclass(frozen=True)
class Pdu:
    """A PDU of `length` bytes that may lie anywhere in its container. `big_endian` is its header's byte order."""

    name: str
    header_id: int
    length: int
    long_header: bool = False
    big_endian: bool = True

    @property
    def selector(self) -> str:
        """The name of the hidden signal of no bits that is in each frame that holds this PDU."""
        return f"PDU {self.header_id:#x}"

    @cached_property
    def _finder(self) -> ContainedPdu:
        return ContainedPdu(self.header_id, long_header=self.long_header, big_endian=self.big_endian)

    def span(self, data: bytes | bytearray) -> slice | None:
        """The PDU's bytes in a frame; of several copies, the last."""
        begin = self._finder.latest(data)
        return None if begin == ABSENT else slice(begin, begin + self._finder.size(data, begin))

    def fits(self, data: bytes | bytearray) -> bool:
        """Whether each copy of the PDU in the frame is whole, and has the PDU's length."""
        return PduLengths(((self._finder, self.length),)).fit(data)

    def add_to(self, data: bytearray) -> slice:
        """Write the header where the frame's padding begins. Raises ValueError if the PDU has no room there."""
        begin = ContainedPdu(0, long_header=self.long_header, big_endian=self.big_endian).find(data)
        if begin == ABSENT or begin + self.length > len(data):
            raise ValueError(f'the frame has no room for the PDU "{self.name}"')
        order: Literal["big", "little"] = "big" if self.big_endian else "little"
        id_bytes, length_bytes = (4, 4) if self.long_header else (3, 1)
        header = self.header_id.to_bytes(id_bytes, order) + self.length.to_bytes(length_bytes, order)
        data[begin - len(header) : begin] = header
        return slice(begin, begin + self.length)
