"""Reading a TOML file into pydantic models, with errors that give the line and the nearest valid name."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import ErrorDetails, PydanticCustomError, core_schema

from limphome.errors import InputError, unknown
from limphome.files.text import MIB, read_text

MAX_TOML_BYTES = 2 * MIB
MAX_KEY_PARTS = 32

Location = Sequence[str | int]
_Model = TypeVar("_Model", bound=BaseModel)
_HEADER = re.compile(r"\s*+(\[\[?)([\w.\-\"' \t]++)\]\]?\s*+(#.*)?")


class Table(BaseModel):
    """Base of every table in a user's TOML file: no unknown keys, no NaN, no infinity."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True, use_attribute_docstrings=False
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, data: Any) -> Any:
        if isinstance(data, dict):
            valid = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in valid:
                    raise key_error(key, unknown("key", key, valid))
        return data


def key_error(key: str, problem: str) -> PydanticCustomError:
    """What a validator of a whole table raises to put the blame on one of its keys."""
    return PydanticCustomError("key", "{problem}", {"key": key, "problem": problem})


class _TomlSchema(GenerateJsonSchema):
    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        """TOML has no null."""
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        """The models hold defaults as parsed, such as microseconds, which is not what a user writes."""
        return self.generate_inner(schema["schema"])


def json_schema(model: type[BaseModel]) -> dict[str, Any]:
    """The JSON Schema of a TOML file."""
    return {"$schema": _TomlSchema.schema_dialect} | model.model_json_schema(schema_generator=_TomlSchema)


@dataclass(frozen=True)
class TomlFile:
    """A parsed file that can still say on which line something stands."""

    path: Path
    text: str
    data: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> "TomlFile":
        return cls.parse(read_text(path, limit_bytes=MAX_TOML_BYTES), path)

    @classmethod
    def parse(cls, text: str, path: Path) -> "TomlFile":
        # tomllib takes quadratic time and memory over the parts of one key.
        if deep := re.search(rf"""(?:\.[ \t]*(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*){{{MAX_KEY_PARTS}}}""", text):
            line = text.count("\n", 0, deep.start()) + 1
            raise InputError(f"a key has more than {MAX_KEY_PARTS} parts", path, f"line {line}")
        try:
            return cls(path, text, tomllib.loads(text))
        except RecursionError as error:
            raise InputError("is nested too deeply", path) from error
        except ValueError as error:
            raise _syntax_error(str(error), text, path) from error

    def validate(self, model: type[_Model], *, version: int) -> _Model:
        """Build the model. `version` is the newest format that it knows, and the model has a `version` key."""
        found = self.data.get("version", 1)
        if isinstance(found, int) and found > version:
            raise self.error(
                f"has format version {found}, but this limphome reads up to {version}; upgrade it", "version"
            )
        try:
            return model.model_validate(self.data)
        except ValidationError as error:
            problems = error.errors()
            # Of a union's branches, the one that got furthest is the one that the user meant.
            first = problems[0]["loc"][:2]
            meant = max((p for p in problems if p["loc"][:2] == first), key=lambda p: not p["type"].endswith("_type"))
            raise self._explain(meant) from error

    def error(self, problem: str, *location: str | int) -> InputError:
        """An error at a location such as ("monitor", 2, "signal")."""
        words: list[str] = []
        known: list[str | int] = []
        node: Any = self.data
        for part in location:
            if isinstance(node, list) and isinstance(part, int) and part < len(node):
                node = node[part]
                name = node.get("name") if isinstance(node, dict) else None
                words[-1] += f' "{name}"' if isinstance(name, str) and name else f" {part + 1}"
            elif isinstance(node, dict) and part in node:
                node = node[part]
                words.append(str(part))
            else:
                continue  # the name of a union's branch, or a key that is missing
            known.append(part)
        line = self._line(known)
        return InputError(problem, self.path, ", ".join([f"line {line}"] * bool(line) + words))

    def _explain(self, details: ErrorDetails) -> InputError:
        location, context, kind = list(details["loc"]), details.get("ctx", {}), details["type"]
        # pydantic puts a table's kind into the location, where it could pass for a key of the same name.
        with suppress(LookupError, TypeError):
            if self.data[str(location[0])][location[1]]["kind"] == location[2]:
                del location[2]
        problem = details["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if kind == "key":
            location.append(context["key"])
        elif kind == "missing":
            problem = f'the key "{location.pop()}" is missing'
        elif kind == "too_long":
            problem = f"has more than the limit of {context['max_length']:,} entries"
        elif kind == "too_short":
            problem = f"needs at least {context['min_length']}, but has {context['actual_length']}"
        elif kind == "union_tag_not_found":
            problem = f"""the key "{context["discriminator"].strip("'")}" is missing"""
        elif kind == "union_tag_invalid":
            location.append(key := context["discriminator"].strip("'"))
            problem = unknown(key, context["tag"], re.findall(r"'([^']*)'", context["expected_tags"]))
        elif kind in ("model_type", "dict_type", "model_attributes_type"):
            problem = "should be a table"
        elif kind in ("tuple_type", "list_type"):
            problem = "should be a list; for a list of tables, write [[double brackets]]"
        return self.error(problem, *location)

    def _line(self, location: Location) -> int | None:
        """The first line that gets furthest along the location."""
        best, best_depth = None, 0
        for number, here in self._locations():
            depth = next((i for i, (a, b) in enumerate(zip(here, location, strict=False)) if a != b), None)
            depth = min(len(here), len(location)) if depth is None else depth
            if depth > best_depth:
                best, best_depth = number, depth
        return best

    def _locations(self) -> Iterator[tuple[int, Location]]:
        table: tuple[str | int, ...] = ()
        key: Location = ()
        item = 0
        last_index: dict[tuple[str | int, ...], int] = {}
        for number, line in enumerate(self.text.split("\n"), 1):
            if header := _HEADER.fullmatch(line[:300]):
                parts, table = _key_parts(header[2]), ()
                for depth, part in enumerate(parts, 1):
                    table += (part,)
                    if header[1] == "[[" and depth == len(parts):
                        last_index[table] = last_index.get(table, -1) + 1
                    if table in last_index:
                        table += (last_index[table],)
                yield number, table
            elif line.lstrip().startswith("{"):  # a list of inline tables, one a line
                yield number, (*key, item)
                item += 1
            elif "=" in line and not line.lstrip().startswith("#"):
                key, item = (*table, *_key_parts(line.partition("=")[0])), line.count("{")
                yield number, key


def _key_parts(key: str) -> list[str]:
    return [part.strip(" \t\"'") for part in key.split(".")]


def _syntax_error(message: str, text: str, path: Path) -> InputError:
    match = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", message, re.DOTALL)
    if not match:
        return InputError(f"is no valid TOML: {message}", path)
    line = text.split("\n")[int(match[2]) - 1][:500]
    hint = ""
    if re.search(r"=\s*-?\d+,\d", line):
        hint = "; write numbers with a decimal point, not a comma"
    elif re.search(r"=\s*[\d.]+\s*[a-zA-Zµ%]+", line):
        hint = '; a value with a unit needs quotes, like "100 ms"'
    elif re.search("[“”„‘’]", line):
        hint = "; use straight quotes"
    elif "\\" in line:
        hint = "; write a Windows path with / or in 'single quotes'"
    return InputError(f"is no valid TOML: {match[1]}{hint}", path, f"line {match[2]}, column {match[3]}")
