"""The names, parameters and flags that programs may rely on. `python -m tests.surface` prints them, one a line."""

import ast
import dataclasses
import importlib
import inspect
import textwrap

import typer

from pipelines.reference import MODULES
from telecs.cli.app import app

# These are not in the reference, but programs were once told to use them.
ONCE_DOCUMENTED = {
    "telecs.sensor": ["Encoder"],
    "telecs.receiver.decoder": ["Decoder"],
    "telecs.stream": ["Parser", "split_packets", "unpack", "sensing_matrix"],
    "telecs.records": ["open_record"],
}
PROTOCOLS = {"__call__", "__contains__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__", "__next__"}


def parameters(label, function):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        where = f" at {place}" if p.kind == p.POSITIONAL_OR_KEYWORD else ""
        default = type(p.default).__name__ if dataclasses.is_dataclass(p.default) else repr(p.default)
        if p.name != "self" and not p.name.startswith("_"):
            yield f"{label}({p.name}{where}{'' if p.default is p.empty else f' = {default}'})"


def set_on_self(cls):
    """The attributes that only an instance has."""
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(cls)))):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self":
            yield node.attr


def members(cls):
    """What a class has from its own package. What it inherits from Python changes with Python's version."""
    package = cls.__module__.partition(".")[0]
    names = set()
    for base in cls.__mro__:
        if base.__module__.partition(".")[0] == package:
            names.update(vars(base), inspect.get_annotations(base), set_on_self(base))
    return sorted(name for name in names if name in PROTOCOLS or not name.startswith("_"))


def class_lines(label, cls):
    has_signature = inspect.isfunction(cls.__init__) or inspect.isfunction(cls.__new__)
    if has_signature and label != "telecs.live.Subscription":  # only `subscribe` makes one
        yield from parameters(label, cls)
    for name in members(cls):
        yield f"{label}.{name}"
        member = getattr(cls, name, None)
        if name not in PROTOCOLS and (inspect.isfunction(member) or inspect.ismethod(member)):
            yield from parameters(f"{label}.{name}", member)


def flags(label, command):
    for p in command.params:
        for flag in p.opts + p.secondary_opts:
            yield f"{label} {flag}{' VALUE' * (p.param_type_name == 'option' and not p.is_flag)}"
    for name, subcommand in getattr(command, "commands", {}).items():
        yield f"{label} {name}"
        yield from flags(f"{label} {name}", subcommand)


def lines():
    modules = {name: importlib.import_module(name).__all__ for name in MODULES} | ONCE_DOCUMENTED
    for module, names in modules.items():
        for name in names:
            item, label = getattr(importlib.import_module(module), name), f"{module}.{name}"
            yield label
            if inspect.isclass(item):
                yield from class_lines(label, item)
            elif callable(item):
                yield from parameters(label, item)
    yield from flags("telecs", typer.main.get_command(app))


if __name__ == "__main__":
    print("\n".join(lines()))
