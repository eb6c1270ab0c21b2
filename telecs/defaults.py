"""Default values that can be told from the same values when a user gives them."""

from dataclasses import fields
from typing import Any, TypeVar

Settings = TypeVar("Settings", bound=type)


class DefaultInt(int):
    __slots__ = ()


class DefaultStr(str):
    __slots__ = ()


def is_default(value: object) -> bool:
    """Return whether a setting was left to us, so that `best` or a stream's header may choose it."""
    if isinstance(value, tuple) and len(value) == 1:
        return is_default(value[0])
    return type(value) in (DefaultInt, DefaultStr)


def tells_defaults(settings: Settings) -> Settings:
    """Make a frozen dataclass leave such values out of its equality, hash and repr, since they behave differently."""

    names = [field.name for field in fields(settings)]

    def given(self: Any) -> tuple[tuple[str, Any], ...]:
        return tuple([(name, value) for name in names if not is_default(value := getattr(self, name))])

    methods = {
        "__eq__": lambda self, other: given(self) == given(other) if type(other) is type(self) else NotImplemented,
        "__hash__": lambda self: hash(given(self)),
        "__repr__": lambda self: f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in given(self))})",
    }
    for name, method in methods.items():
        setattr(settings, name, method)
    return settings
