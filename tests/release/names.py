"""Describes the Python names of whichever limphome is imported: a release's, to pin them, or today's."""

import ast
import dataclasses
import enum
import functools
import importlib
import inspect
import pkgutil
import re
import textwrap
import types
from pathlib import Path

from tests.release.pins import BAR

EVERY_KIND = Path(__file__).parents[1] / "formats" / "v1" / "every_kind.toml"
SPECIAL_METHODS = ("__call__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__")
VALUES = (bool, int, float, str, bytes, tuple, dict, type(None))


def public(name):
    return not name.startswith("_") or name in SPECIAL_METHODS


@functools.cache
def objects():
    """What users get from public calls, though its class has no public name."""
    spec, sim, faults = (importlib.import_module(f"limphome.{name}") for name in ("spec", "sim", "faults"))
    plan = spec.load_plan(EVERY_KIND)
    replay = sim.Replay(plan)
    replay.feed([(time_us, "can0", plan.messages[0].frame_id, b"") for time_us in (0, 10**6)])
    run = sim.Simulation.load(Path(sim.__file__).parents[1] / "examples" / "hospital" / "campaign-checked.toml")
    run.start("power_cut", seed=1, reactions=False)
    run.inject(faults.Fault("stuck", "plant.switch_moves", size=0))
    run.advance(until_us=50 * 10**6)
    return {
        "plan": plan,
        **{f"plan.{name}[]": getattr(plan, name)[0] for name in ("signals", "messages", "events", "monitors")},
        "plan.engine()": plan.engine(),
        "Replay.findings()": replay.findings(),
        "Replay.findings().dtcs[]": replay.findings().dtcs[0],
        "Simulation.observe()": run.observe(),
        "Simulation.observe().reports[]": run.observe().reports[0],
        "Simulation.observe().violations[]": run.observe().violations[0],
    }


def describe(heading):
    """The members of a module, of a class or of one of `objects()`. Raises LookupError if there is no such thing."""
    if not heading.startswith("limphome."):
        found = objects()[heading]
        return {name: text for name, text in _of_class(type(found)).items() if name != "__init__"}
    try:
        found = pkgutil.resolve_name(heading)
    except (ImportError, AttributeError) as error:
        raise LookupError(heading) from error
    if not inspect.ismodule(found):
        return _of_class(found)
    names = dict.fromkeys([*getattr(found, "__all__", ()), *filter(public, vars(found))])
    return {name: _of_value(getattr(found, name)) for name in names}


def _of_value(value):
    if isinstance(value, enum.Enum):
        return f"= {value.value!r}"
    if isinstance(value, (*VALUES, types.GenericAlias)):
        return f"= {value!r}"
    if inspect.isclass(value):
        bases = [base for base in value.__mro__[1:-1] if issubclass(value, Exception) or base.__module__ == "builtins"]
        return BAR.join(["class", *(f"is {base.__name__}" for base in bases)])
    return _signature(value) if callable(value) and hasattr(value, "__code__") else ""


def _of_class(cls):
    """A field and a property are alike to a reader, so neither has a description."""
    members = {}
    if not issubclass(cls, enum.Enum) and not getattr(cls, "_is_protocol", False):
        has_init = inspect.isfunction(cls.__init__) or not issubclass(cls, Exception)
        members["__init__"] = _signature(cls) if has_init else "(*args)"
    for base in cls.__mro__:
        if base.__module__.startswith("limphome"):
            fields = [*inspect.get_annotations(base), *_assigned(base)]
            for name in filter(public, [*fields, *vars(base)]):
                value = getattr(cls, name, None)
                if inspect.isroutine(value) and callable(value):
                    members[name] = _signature(value)
                else:
                    members[name] = _of_value(value) if isinstance(value, enum.Enum) else ""
    return members


@functools.cache
def _assigned(cls):
    """The attributes that a class's methods set on `self`."""
    return [
        node.attr
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(cls))))
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"
    ]


class _Source(str):
    __repr__ = str.__str__


def _signature(function):
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else ()
    made = {each.name: each.default_factory() for each in fields if each.default_factory is not dataclasses.MISSING}
    parameters = []
    for each in _parameters(function):
        default = each.default if each.default is each.empty else _Source(_default(made.get(each.name, each.default)))
        parameters.append(each.replace(annotation=each.empty, default=default))
    return str(inspect.Signature(parameters))


def _parameters(function):
    """A constructor's `**options` go to its bases, so it takes their keywords too."""
    own = dict(inspect.signature(function).parameters)
    if inspect.isclass(function) and "options" in own and own["options"].kind is inspect.Parameter.VAR_KEYWORD:
        del own["options"]
        for each in _parameters(function.__base__):
            if each.kind is each.KEYWORD_ONLY:
                own.setdefault(each.name, each)
    return own.values()


def _default(value):
    """As an expression that is the same in each process."""
    if isinstance(value, enum.Enum):
        return repr(value.value)
    if isinstance(value, types.MappingProxyType):
        return repr(dict(value))
    return "..." if re.match(r"<.*>$", repr(value)) else repr(value)
