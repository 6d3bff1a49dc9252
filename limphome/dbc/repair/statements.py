"""Cutting a DBC into statements, so that a lost quote or semicolon harms one statement and hides no other."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from limphome.dbc.located import Remarks
from limphome.errors import InputError

MAX_STATEMENTS = 500_000
MAX_TEXTS = 1_000_000

_KEYWORDS = (
    "BA_ BA_DEF_ BA_DEF_DEF_ BA_DEF_DEF_REL_ BA_DEF_REL_ BA_DEF_SGTYPE_ BA_REL_ BA_SGTYPE_ BO_ BO_TX_BU_ BS_ BU_ "
    "BU_BO_REL_ BU_EV_REL_ BU_SG_REL_ CAT_ CAT_DEF_ CM_ ENVVAR_DATA_ EV_ EV_DATA_ NS_ NS_DESC_ SG_ SG_MUL_VAL_ "
    "SGTYPE_ SGTYPE_VAL_ SIG_GROUP_ SIG_TYPE_REF_ SIG_VALTYPE_ SIGTYPE_VALTYPE_ VAL_ VAL_TABLE_"
)
# These end where the next statement starts; all others end in a semicolon.
OPEN_ENDED = frozenset({"", "VERSION", "NS_", "BS_", "BU_", "BO_", "SG_"})

_MARK = re.compile(
    rf"""(?P<indent>^[ \t]*+)?(?<![^\s;"])
         (?P<keyword>(?=[A-Z_]*_\b)(?:{_KEYWORDS.replace(" ", "|")})(?![^\s:"])|VERSION(?=[ \t]*+"))
       | (?P<remark>//.*|^[ \t]*+\#.*|^[ \t]*+/\*[^*]{{0,10000}}+(?:\*++[^*/][^*]{{0,10000}}+){{0,100}}\*++/)
       | [";]""",
    re.ASCII | re.MULTILINE | re.VERBOSE,
)
_TEXT_IN_LINE = re.compile(r'"(?:\\"|[^"\n])*+"|".*')
_TEXT_OVER_LINES = re.compile(r'"(?:\\"|[^"])*+(?P<closed>"(?=\s*+;))?')
_DEFINITION = re.compile(r'BO_\s+\d+\s+\w+\s*:|SG_\s[^:";\n]{1,300}:\s*\d+\s*\|')
_AWAITS_OBJECT = re.compile(r'\s*+(?:"[^"]*+"\s*+)?')
_COLON_AHEAD = re.compile(r'[^":;\n]{0,300}:')


@dataclass(frozen=True)
class Statement:
    """`body` lacks the keyword, remarks and the semicolon. Text outside any statement has no keyword."""

    line: int
    keyword: str
    body: str
    semicolon: bool

    def __str__(self) -> str:
        """The start of the statement, for a message."""
        text = " ".join(f"{self.keyword} {self.body[:200]}".split())
        return text if len(text) <= 70 else f"{text[:67]}..."

    def ignore(self, remarks: Remarks, why: str) -> None:
        remarks.add(self.line, f"ignored, because {why}: {self}")

    def beyond_repair(self, remarks: Remarks, problem: str) -> InputError:
        return remarks.refusal(self.line, f"{problem}: {self}")


def split_statements(text: str, path: Path) -> Iterator[Statement]:
    """Every statement with a body. A keyword alone, as in the list under NS_, is none."""
    if text.count('"') > 2 * MAX_TEXTS:
        raise InputError(f"has more than the limit of {MAX_TEXTS:,} texts in quotes", path)
    line, counted_to = 1, 0
    for count, (start, keyword, body, semicolon) in enumerate(_cut(text)):
        if count > MAX_STATEMENTS:
            raise InputError(f"has more than the limit of {MAX_STATEMENTS:,} statements", path)
        if not keyword:
            start += len(body) - len(body.lstrip())
        line += text.count("\n", counted_to, start)
        counted_to = start
        if body.strip() not in ("", "FILTER") or keyword in ("BO_", "SG_"):
            yield Statement(line, keyword, body.rstrip() if keyword else body.strip(), semicolon)


def _cut(text: str) -> Iterator[tuple[int, str, str, bool]]:
    start, keyword = 0, ""
    pieces: list[str] = []
    position = kept_from = searched_to = 0
    while mark := _MARK.search(text, position):
        position = mark.end()
        if mark[0] == '"':
            # A search that failed would fail again from any escaped quote that it went past.
            may_go_on = keyword not in OPEN_ENDED and mark.start() >= searched_to
            quoted = _TEXT_OVER_LINES.match(text, mark.start()) if may_go_on else None
            searched_to = quoted.end() if quoted else searched_to
            if not (quoted and quoted["closed"]):
                quoted = _TEXT_IN_LINE.match(text, mark.start())
            position = quoted.end() if quoted else position
            continue
        pieces.append(text[kept_from : mark.start()])
        kept_from = position
        if mark["remark"]:
            pieces.append(re.sub(".", " ", mark[0]))
        elif mark[0] == ";" or _starts_statement(mark, keyword, pieces):
            yield start, keyword, "".join(pieces), mark[0] == ";"
            start, keyword, pieces = position, mark["keyword"] or "", []
        else:
            pieces.append(mark[0])
    yield start, keyword, "".join([*pieces, text[kept_from:]]), False


def _starts_statement(mark: re.Match[str], current: str, pieces: list[str]) -> bool:
    """A keyword may also name what the current statement is about, as in `CM_ BO_ 256 "..."`."""
    if current in OPEN_ENDED or _DEFINITION.match(mark.string, mark.start("keyword")):
        return True
    if mark["indent"] is None:
        return False
    names_object = mark["keyword"] in ("BO_", "SG_", "BU_", "EV_") and not _COLON_AHEAD.match(mark.string, mark.end())
    return not (names_object and current in ("CM_", "BA_") and len(pieces) == 1 and _AWAITS_OBJECT.fullmatch(pieces[0]))
