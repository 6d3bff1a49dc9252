"""The statements of a DBC that add to its messages and signals: value tables, types, attributes and comments."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from limphome.dbc.located import Remarks, unquoted
from limphome.dbc.repair.layouts import INTEGER, MessageDraft, SignalDraft, flagged, to_integer
from limphome.dbc.repair.statements import Statement

_TEXT = r'"(?:\\"(?!\s*+(?:$|-?\d++\s*+"))|[^"])*+"'
_WORD = r'[^\s:"]++'
_CHOICE = re.compile(rf"[\s,]*+(-?{INTEGER})(?:\.0*+)?\s*+({_TEXT})", re.ASCII)
_SPAN = re.compile(r"(\d{1,20})\s*+-\s*+(\d{1,20})", re.ASCII)


def _form(pattern: str) -> re.Pattern[str]:
    """A space in the pattern stands for any white space, or none."""
    return re.compile(f" {pattern} ".replace(" ", r"\s*+"), re.ASCII | re.DOTALL)


_OBJECT = rf"(?:BO_ (?P<message>{INTEGER})|SG_ (?P<id>{INTEGER})\s (?P<signal>{_WORD})|(?P<other>(?:BU|EV)_ {_WORD}))"
_COMMENT = _form(rf"{_OBJECT}? {_TEXT}")
_ATTRIBUTE = _form(rf'"(?P<name>[^"]*+)" {_OBJECT}? (?P<value>{_TEXT}|[-+.\w]++)')
_DEFINITION = _form(r'(?:(?:BO|SG|BU|EV)_)? "(?P<name>[^"]*+)" (?P<type>[A-Za-z]++)(?P<values>.*)')
_DEFAULT = _form(rf'"(?P<name>[^"]*+)" (?P<value>{_TEXT}|[-+.\w]++)')
_CHOICES = _form(rf"(?P<id>{INTEGER})\s (?P<signal>{_WORD})(?P<pairs>.*)")
_FLOAT_TYPE = _form(rf"(?P<id>{INTEGER})\s (?P<signal>{_WORD}) :? (?P<type>[012])")
_SELECTION = _form(rf"(?P<id>{INTEGER})\s (?P<signal>{_WORD}) (?P<by>{_WORD})(?P<spans>(?: {_SPAN.pattern} ,?)++)")
_SENDERS = _form(rf"(?P<message>{INTEGER}) :(?P<senders>[^\n]*+)")


class Annotations:
    """Applies statements to the drafts that they name. An attribute's value is kept as text."""

    def __init__(self, messages: list[MessageDraft], remarks: Remarks) -> None:
        self.file_attributes: dict[str, str] = {}
        self.defaults: dict[str, str] = {}
        self._enumerations: dict[str, dict[str, str]] = {}
        self._defined: set[str] = set()
        self._remarks = remarks
        self._messages = {message.frame_id: message for message in reversed(messages)}
        self._signals: dict[tuple[int, str], list[SignalDraft]] = defaultdict(list)
        for message in messages:
            for draft in message.signals:
                self._signals[message.frame_id, draft.signal.name].append(draft)

    def apply(self, statements: list[Statement]) -> None:
        readers: dict[str, Callable[[Statement], object]] = {
            "BA_DEF_": self._definition,
            "BA_DEF_DEF_": self._default,
            "BA_": self._attribute,
            "BO_TX_BU_": self._senders,
            "CM_": partial(self._parse, _COMMENT, what="comment"),
            "SG_MUL_VAL_": self._selection,
            "SIG_TYPE_REF_": self._type_reference,
            "SIG_VALTYPE_": self._float_type,
            "VAL_": self._choices,
        }
        # A definition may stand after its use.
        for statement in sorted(statements, key=lambda statement: statement.keyword != "BA_DEF_"):
            if statement.keyword in readers:
                readers[statement.keyword](statement)

    def named(self, attributes: dict[str, str]) -> dict[str, str]:
        """The attributes, with each number that stands for a name of an enumeration replaced by it."""
        return {name: self._enumerations.get(name, {}).get(value, value) for name, value in attributes.items()}

    def _parse(self, form: re.Pattern[str], statement: Statement, what: str) -> re.Match[str] | None:
        match = form.fullmatch(statement.body)
        if not match:
            statement.ignore(self._remarks, f"the {what} is malformed")
        return match

    def _message(self, statement: Statement, match: re.Match[str]) -> MessageDraft | None:
        message = self._messages.get(flagged(to_integer(match["message"])))
        if not message:
            statement.ignore(self._remarks, "the file has no such message")
        return message

    def _named_signals(self, statement: Statement, match: re.Match[str], group: str = "signal") -> list[SignalDraft]:
        """More than one, if the file defines the name twice."""
        signals = self._signals.get((flagged(to_integer(match["id"])), match[group]), [])
        if not signals:
            statement.ignore(self._remarks, f'the file has no signal "{match[group][:80]}" in such a message')
        return signals

    def _type_reference(self, statement: Statement) -> None:
        statement.ignore(self._remarks, "signal types are not read, and the signal's own line holds")

    def _definition(self, statement: Statement) -> None:
        if match := self._parse(_DEFINITION, statement, "attribute definition"):
            self._defined.add(match["name"])
            if match["type"] == "ENUM":
                names = re.findall(r'"([^"]*+)"', match["values"])
                self._enumerations[match["name"]] = {str(number): name for number, name in enumerate(names)}

    def _default(self, statement: Statement) -> None:
        if match := self._parse(_DEFAULT, statement, "attribute default"):
            self.defaults[match["name"]] = unquoted(match["value"])

    def _attribute(self, statement: Statement) -> None:
        match = self._parse(_ATTRIBUTE, statement, "attribute")
        if not match:
            return
        name, value = match["name"], unquoted(match["value"])
        if name not in self._defined:
            self._remarks.add(statement.line, f'the attribute "{name[:80]}" has no BA_DEF_; its values are used')
            self._defined.add(name)
        if match["signal"]:
            for signal in self._named_signals(statement, match)[:1]:
                signal.attributes[name] = value
        elif match["message"]:
            if message := self._message(statement, match):
                message.attributes[name] = value
        elif not match["other"]:
            self.file_attributes[name] = value

    def _senders(self, statement: Statement) -> None:
        match = self._parse(_SENDERS, statement, "list of senders")
        if match and (message := self._message(statement, match)):
            message.senders += re.findall(r"[^\s,]+", match["senders"], re.ASCII)

    def _choices(self, statement: Statement) -> None:
        if re.match(r"\s*+[A-Za-z_]", statement.body):
            return  # The values of an environment variable.
        match = self._parse(_CHOICES, statement, "value table")
        if not match:
            return
        choices, pairs, position = {}, match["pairs"], 0
        while pair := _CHOICE.match(pairs, position):
            choices[to_integer(pair[1])] = unquoted(pair[2])
            position = pair.end()
        if pairs[position:].strip():
            self._remarks.add(statement.line, f"only {len(choices)} values of this table can be read: {statement}")
        for draft in self._named_signals(statement, match)[:1]:
            draft.signal = replace(draft.signal, choices=choices)

    def _float_type(self, statement: Statement) -> None:
        match = _FLOAT_TYPE.fullmatch(statement.body)
        if not match:
            raise statement.beyond_repair(self._remarks, 'a type needs the form "SIG_VALTYPE_ id name : 0, 1 or 2"')
        if ":" not in statement.body:
            self._remarks.add(statement.line, "the colon before the type is missing; it is added")
        for draft in self._only_signal(statement, match, "signal"):
            draft.signal = replace(draft.signal, is_float=match["type"] != "0")

    def _selection(self, statement: Statement) -> None:
        match = _SELECTION.fullmatch(statement.body)
        if not match:
            form = "SG_MUL_VAL_ id name multiplexer 1-1, 4-7"
            raise statement.beyond_repair(self._remarks, f'multiplexer values need the form "{form}"')
        spans = [range(int(least), int(most) + 1) for least, most in _SPAN.findall(match["spans"])]
        for signal in self._only_signal(statement, match, "signal"):
            for selector in self._only_signal(statement, match, "by"):
                if signal.selected_by is None:
                    signal.selected_by = (selector, spans)
                elif signal.selected_by[0] is selector:
                    signal.selected_by[1].extend(spans)
                else:
                    raise statement.beyond_repair(self._remarks, "the signal has another multiplexer already")

    def _only_signal(self, statement: Statement, match: re.Match[str], group: str) -> list[SignalDraft]:
        signals = self._named_signals(statement, match, group)
        if len(signals) > 1:
            self._remarks.add(statement.line, f'"{match[group]}" is defined more than once; this goes to the first')
        return signals[:1]
