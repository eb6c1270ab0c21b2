"""Default values that can be told from the same values when a user gives them."""


class DefaultInt(int):
    __slots__ = ()


class DefaultStr(str):
    __slots__ = ()


def is_default(value: object) -> bool:
    """Return whether a setting was left to us, so that `best` or a stream's header may choose it."""
    return isinstance(value, DefaultInt | DefaultStr)
