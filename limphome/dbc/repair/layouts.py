"""Repairing the BO_ and SG_ statements of a DBC. Whatever decides a value must be there: none of it is guessed."""

import math
import re
from dataclasses import dataclass, field, replace

from limphome.canlog.frames import EXTENDED, MAX_EXTENDED_ID, MAX_STANDARD_ID
from limphome.dbc.located import MAX_MESSAGE_BYTES, Remarks, finite
from limphome.dbc.model import Signal
from limphome.dbc.repair.statements import Statement

MAX_NAME_LENGTH = 256

INTEGER = r"(?:0[xX][0-9a-fA-F]{1,16}|\d{1,20})"
_NUMBER = r"[-+]?(?:\d{1,400}+\.?\d{0,400}+|\.\d{1,400}+)(?:[eE][-+]?\d{1,4})?"
_NAME = rf'[^\s:"][^:"\n]{{0,{MAX_NAME_LENGTH}}}'
_MESSAGE = re.compile(rf"\s*+({INTEGER})\s++({_NAME})\s*+:\s*+({INTEGER})(?!\S)[ \t]*+(.*)", re.ASCII)
_SIGNAL = re.compile(
    rf"""\s*+(?P<head>{_NAME})\s*+:\s*+(?P<start>\d{{1,9}})\s*+\|\s*+(?P<length>\d{{1,9}})
         \s*+@\s*+(?P<order>[01])\s*+(?P<sign>[-+])
         \s*+\(\s*+(?P<scale>{_NUMBER})\s*+,\s*+(?P<offset>{_NUMBER})\s*+\)
         (?:\s*+\[(?P<range>[^]"]*+)\])?
         (?:\s*+"(?P<unit>.*)")?
         (?P<receivers>.*)""",
    re.ASCII | re.VERBOSE,
)
_MESSAGE_WITHOUT_COLON = re.compile(r"\s*+\d++[ \t]++[A-Za-z_]\w*+(?=[ \t]++\d++[ \t]++[A-Za-z_])")
_SIGNAL_WITHOUT_COLON = re.compile(r"\s*+\w++(?:[ \t]++(?:M|m\d++M?))?(?=[ \t]++\d++\|)")
_RANGE = re.compile(rf"\s*+({_NUMBER})\s*+\|\s*+({_NUMBER})\s*+", re.ASCII)
_PLAIN_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_RECEIVERS = re.compile(r"\s*+\w++(?:\s*+,\s*+\w++)*+\s*+")
_LOOKS_DEFINED = re.compile(r"\d[ \t]*+\|[ \t]*+\d++[ \t]*+@|\d[ \t]++\w++[ \t]*+:[ \t]*+\d|(?i:^[ \t]*+(?:BO|SG)_)")


@dataclass
class SignalDraft:
    """`signal` is as the statements so far define it, but for its multiplexer. `marker` is "", "M", "m3" or "m3M"."""

    line: int
    signal: Signal
    marker: str
    selected_by: "tuple[SignalDraft, list[range]] | None" = None
    attributes: dict[str, str] = field(default_factory=dict)


@dataclass
class MessageDraft:
    line: int
    name: str
    frame_id: int
    length: int
    senders: list[str]
    signals: list[SignalDraft] = field(default_factory=list)
    attributes: dict[str, str] = field(default_factory=dict)


def to_integer(text: str) -> int:
    return int(text, 16 if "x" in text.lower() else 10)


def flagged(frame_id: int) -> int:
    """An id that needs more than 11 bits is an extended one, whether or not the file says so."""
    return frame_id | EXTENDED if frame_id > MAX_STANDARD_ID else frame_id


def read_message(statement: Statement, remarks: Remarks) -> MessageDraft:
    match = _MESSAGE.match(_with_colon(statement, _MESSAGE_WITHOUT_COLON, remarks))
    if not match:
        raise statement.beyond_repair(remarks, 'a message needs the form "BO_ id name: length sender"')
    written_id, name, length = to_integer(match[1]), match[2].strip(" \t"), to_integer(match[3])
    if length > MAX_MESSAGE_BYTES:
        raise statement.beyond_repair(remarks, f"the message is longer than the limit of {MAX_MESSAGE_BYTES} bytes")
    if MAX_STANDARD_ID < written_id <= MAX_EXTENDED_ID:
        remarks.add(statement.line, f'the id of "{name}" needs 29 bits but lacks the extended flag; the flag is added')
    if not (match[1] + match[3]).isdigit():
        remarks.add(statement.line, f'"{name}" has a hexadecimal number, which is converted')
    if not _PLAIN_NAME.fullmatch(match[4].strip()):
        remarks.add(statement.line, f'"{name}" does not name one sender by a plain name')
    _check_name(statement, name, remarks)
    read_stray_lines(statement, match.end(), remarks)
    senders = re.findall(r"[^\s,]+", match[4], re.ASCII)
    return MessageDraft(statement.line, name, flagged(written_id), length, senders)


def read_signal(statement: Statement, remarks: Remarks) -> SignalDraft:
    match = _SIGNAL.match(_with_colon(statement, _SIGNAL_WITHOUT_COLON, remarks))
    if not match:
        form = "SG_ name : start|length@order+ (factor,offset)"
        raise statement.beyond_repair(remarks, f'a signal needs the form "{form}", and a layout is never guessed')
    name, marker = _name_and_marker(statement, match["head"].strip(" \t"), remarks)
    start, length = int(match["start"]), int(match["length"])
    if start + length > 8 * MAX_MESSAGE_BYTES:
        raise statement.beyond_repair(remarks, f"the signal lies past the limit of {MAX_MESSAGE_BYTES} bytes")
    if not math.isfinite(float(match["scale"]) + float(match["offset"])):
        raise statement.beyond_repair(remarks, "the factor or the offset is too large for a number")
    if _LOOKS_DEFINED.search(f"{match['unit']}\n{match['receivers']}"):
        raise statement.beyond_repair(remarks, "a second definition seems to follow on the line")

    limits = _RANGE.fullmatch(match["range"] or "")
    if not limits:
        remarks.add(statement.line, f'"{name}" has no range of the form [min|max], so it gets none')
    written = [match["scale"], match["offset"], *(limits.groups() if limits else "00")]
    if any(text.lstrip("-+").startswith(".") for text in written):
        remarks.add(statement.line, f'"{name}" has a number that starts with a point; a 0 is added')
    unit = match["unit"] or ""
    if match["unit"] is None or '"' in unit.replace('\\"', ""):
        remarks.add(statement.line, f'"{name}" has no unit between one pair of quotes')
    if not _RECEIVERS.fullmatch(match["receivers"]):
        remarks.add(statement.line, f'"{name}" has no list of receivers with commas between them')
    read_stray_lines(statement, match.end(), remarks)
    scale, offset, *ends = (int(text) if text.lstrip("-+").isdigit() else float(text) for text in written)
    minimum, maximum = (None, None) if written[2:] == ["0", "0"] else map(finite, ends)
    signal = Signal(name, start, length, big_endian=match["order"] == "0", signed=match["sign"] == "-")
    signal = replace(
        signal, scale=scale, offset=offset, minimum=minimum, maximum=maximum, unit=unit.replace('\\"', '"')
    )
    return SignalDraft(statement.line, signal, marker)


def read_stray_lines(statement: Statement, start: int, remarks: Remarks) -> None:
    """Report the text from `start` on, which belongs to no statement. It may be a definition with a slip in it."""
    first = statement.line + statement.body.count("\n", 0, start)
    lines = enumerate(statement.body[start:].split("\n"), first)
    strays = [Statement(number, "", line, False) for number, line in lines if line.strip()]
    for stray in strays:
        if _LOOKS_DEFINED.search(stray.body):
            raise stray.beyond_repair(remarks, 'looks like a message or a signal, but lacks a sound "BO_ " or "SG_ "')
    if strays:
        more = f" (nor are the {len(strays) - 1} lines after it)" if len(strays) > 1 else ""
        strays[0].ignore(remarks, f"it is no DBC statement{more}")


def _with_colon(statement: Statement, without: re.Pattern[str], remarks: Remarks) -> str:
    """The colon takes the place of a space, so that positions in the body hold."""
    if head := without.match(statement.body):
        remarks.add(statement.line, f"the colon after the name is missing, and is added: {statement}")
        return f"{head[0]}:{statement.body[head.end() + 1 :]}"
    return statement.body


def _name_and_marker(statement: Statement, head: str, remarks: Remarks) -> tuple[str, str]:
    name, _, marker = head.replace("\t", " ").rpartition(" ")
    if not name or not re.fullmatch(r"[mM]?\d*[mM]|[mM]\d+", marker):
        name, marker = head, ""
    elif not re.fullmatch(r"M|m|m\d{1,18}M?", marker, re.ASCII):
        raise statement.beyond_repair(remarks, f'"{marker}" is no multiplexer mark such as "M", "m3" or "m3M"')
    name = name.rstrip(" ")
    _check_name(statement, name, remarks)
    return name, marker


def _check_name(statement: Statement, name: str, remarks: Remarks) -> None:
    if not _PLAIN_NAME.fullmatch(name) or name in ("VERSION", "FILTER"):
        remarks.add(statement.line, f'"{name}" is no valid name in a DBC; it is kept as it is')
