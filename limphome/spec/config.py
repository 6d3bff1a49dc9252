"""The constant configuration of one object of the core, such as a check or a debouncer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, ParamSpec, TypeVar, cast

_Object = TypeVar("_Object", covariant=True)
_Parameters = ParamSpec("_Parameters")


@dataclass(frozen=True)
class Built:
    """As a parameter: the object that was built at this place in a list of configurations."""

    index: int


@dataclass(frozen=True, init=False)
class Config(Generic[_Object]):
    """A class and its parameters by name, which the type checker holds against the class's constructor.

    A parameter is a literal, another Config, a `Built`, or a tuple or list of these.
    """

    cls: type[_Object]
    parameters: dict[str, Any]

    def __init__(
        self, cls: Callable[_Parameters, _Object], /, *unnamed: _Parameters.args, **parameters: _Parameters.kwargs
    ) -> None:
        assert not unnamed, "back ends know a parameter by its name"
        object.__setattr__(self, "cls", cls)
        object.__setattr__(self, "parameters", parameters)

    def nested(self) -> _Object:
        """This Config itself, as the parameter of another whose constructor takes the object."""
        return cast(_Object, self)

    def build(self, built: Sequence[object] = ()) -> _Object:
        """A new object. Its constructor raises ValueError for a wrong parameter."""

        def make(value: Any) -> Any:
            if isinstance(value, tuple | list):
                return type(value)(map(make, value))
            if isinstance(value, Built):
                return built[value.index]
            return value.build(built) if isinstance(value, Config) else value

        return self.cls(**{name: make(value) for name, value in self.parameters.items()})
