"""The names, parameters and flags that programs may rely on. `python -m tests.surface` prints them, one a line."""

import dataclasses
import importlib
import inspect

import typer

from telecs.cli.app import app

PUBLIC = ("telecs", "telecs.solvers", "telecs.solvers.comparators", "telecs.live", "telecs.view", "telecs.evaluation")
# The first release's manual and docstrings used these too.
ONCE_DOCUMENTED = {
    "telecs.sensor": ["Encoder"],
    "telecs.receiver.decoder": ["Decoder"],
    "telecs.stream": ["Parser", "split_packets", "unpack", "sensing_matrix"],
    "telecs.records": ["open_record"],
}


def parameters(label, function):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        where = f" at {place}" if p.kind == p.POSITIONAL_OR_KEYWORD else ""
        default = type(p.default).__name__ if dataclasses.is_dataclass(p.default) else repr(p.default)
        if p.name != "self" and not p.name.startswith("_"):
            yield f"{label}({p.name}{where}{'' if p.default is p.empty else f' = {default}'})"


def lines():
    modules = {name: importlib.import_module(name).__all__ for name in PUBLIC} | ONCE_DOCUMENTED
    for module, names in modules.items():
        for name in names:
            item, label = getattr(importlib.import_module(module), name), f"{module}.{name}"
            yield label
            is_class = inspect.isclass(item) and not issubclass(item, Exception)
            if inspect.isfunction(item) or (is_class and name != "Subscription"):  # only `subscribe` makes one
                yield from parameters(label, item)
            for attribute, member in inspect.getmembers(item) if is_class else ():
                if not attribute.startswith("_"):
                    yield f"{label}.{attribute}"
                    yield from parameters(f"{label}.{attribute}", member) if inspect.isfunction(member) else ()
    for name, command in typer.main.get_command(app).commands.items():
        for p in command.params:
            for flag in p.opts + p.secondary_opts:
                yield f"telecs {name} {flag}{' VALUE' * (p.param_type_name == 'option' and not p.is_flag)}"


if __name__ == "__main__":
    print("\n".join(lines()))
