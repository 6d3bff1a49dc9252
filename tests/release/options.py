"""Describes the commands, the pytest plugin and the keys of the files, of whichever limphome is imported."""

import importlib
import json
from types import SimpleNamespace

import click
from click.testing import CliRunner

from tests.release.pins import BAR, LOWER_LIMITS, UPPER_LIMITS


def run(*arguments):
    return CliRunner().invoke(importlib.import_module("limphome.cli").cli, arguments, catch_exceptions=False)


def commands():
    cli = importlib.import_module("limphome.cli").cli
    return dict(_commands(click.Context(cli, info_name="limphome", **cli.context_settings))) | _plugin()


def _commands(context):
    command, entries = context.command, {}
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for number, argument in enumerate(arguments, 1):
        entries[f"argument {number}"] = BAR.join(_parameter(argument))
    for option in command.params:
        if option not in arguments:
            name, *others = sorted(option.opts + option.secondary_opts, key=lambda each: not each.startswith("--"))
            entries[name] = BAR.join([*others, *_parameter(option)])
    if context.parent is None:
        entries["--help"] = BAR.join(context.help_option_names)
    yield context.command_path, entries
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            yield from _commands(click.Context(command.get_command(context, name), context, name))


def _parameter(parameter):
    info = parameter.to_info_dict()
    kind, default = info["type"], info["default"]
    if info.get("is_flag"):
        yield "flag that is on" if default else "flag"
        return
    if info["required"]:
        yield "required"
    else:
        yield f"default={None if default in ((), []) else default}"
    yield f"takes {abs(info['nargs'])}"
    if info["multiple"] or info["nargs"] == -1:
        yield "repeats"
    if isinstance(parameter.type, click.types.FloatParamType):
        yield "fractions"
    for end, name in (("min", "minimum"), ("max", "maximum")):
        if kind.get(end) is not None:
            yield f"{name}={kind[end]}"
    yield from (f'"{choice}"' for choice in kind.get("choices", ()))
    if kind.get("case_sensitive") is False:
        yield "any case"


def _plugin():
    plugin, entries = importlib.import_module("limphome.testing.plugin"), {}

    def add(*names, help=None, metavar=None, **settings):
        facts = (f"{key}={getattr(value, '__name__', value)}" for key, value in ({"default": None} | settings).items())
        entries[names[0]] = BAR.join(facts)

    group = SimpleNamespace(addoption=add)
    plugin.pytest_addoption(SimpleNamespace(getgroup=lambda *_: group, addoption=add, addini=add))
    # pytest has no public way to tell a fixture. Its mark has the first name since 8.4, and had the second before.
    for name, value in vars(plugin).items():
        mark = getattr(value, "_fixture_function_marker", None) or getattr(value, "_pytestfixturefunction", None)
        if mark and not name.startswith("_"):
            entries[f"fixture {name}"] = f"scope={mark.scope}"
    return {"pytest": entries}


def keys():
    """A section for each table of a monitor file and of a campaign file."""
    sections = {}
    for kind in ("monitors", "campaign"):
        schema = json.loads(run("schema", kind).stdout)
        list(_value(schema, kind, schema["$defs"], sections))
    return sections


def _value(schema, path, definitions, sections):
    """The facts of a value. A table also adds its section."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]] | {k: v for k, v in schema.items() if k != "$ref"}
    if "discriminator" in schema:
        for kind, reference in schema["discriminator"]["mapping"].items():
            yield from _value({"$ref": reference}, f"{path}({kind})", definitions, sections)
        return
    for choice in schema.get("anyOf", []) + schema.get("oneOf", []):
        yield from _value(choice, path, definitions, sections)
    kinds = schema.get("type", [])
    for kind in [kinds] if isinstance(kinds, str) else kinds:
        yield from ("integer", "number") if kind == "number" else (kind,)
    yield from map(json.dumps, [schema["const"]] if "const" in schema else schema.get("enum", ()))
    yield from (f"{name}={schema[name]:g}" for name in LOWER_LIMITS + UPPER_LIMITS if name in schema)
    if "default" in schema:
        yield f"default={json.dumps(schema['default'])}"
    for item in (schema.get("items"), schema.get("additionalProperties"), *schema.get("prefixItems", ())):
        if isinstance(item, dict):
            facts = _value(item, path, definitions, sections)
            yield from (fact if "=" in fact else f"of {fact}" for fact in facts)
    for key, value in schema.get("properties", {}).items():
        entries = sections.setdefault(path, {})
        required = ["required"] if key in schema.get("required", ()) else []
        entries[key] = BAR.join(dict.fromkeys([*required, *_value(value, f"{path}.{key}", definitions, sections)]))
