"""Write docs/reference.md from the docstrings of the public names.

python -m pipelines.reference
"""

import ast
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
MODULES = ("telecs", "telecs.solvers", "telecs.solvers.comparators", "telecs.live", "telecs.view", "telecs.evaluation")
# Members that became public by accident. They keep working, but new programs should not learn of them.
LEAKED = (
    "Decoder.header",
    "Encoder.header",
    "Encoder.settings",
    "EncoderSettings.best_block",
    "EncoderSettings.block_rows",
    "EncoderSettings.default_sensing",
    "EncoderSettings.for_length",
    "EncoderSettings.most_measurements",
    "EncoderSettings.sensing",
    "Parser.header_bytes",
    "Parser.push_or_close",
    "Sweep.trials",
)

_OPENING = """\
# Python reference

This page lists every public name, with its docstring. [The Python page](python.md) shows how they are used together.
To change it, edit the docstrings and run `python -m pipelines.reference`.
"""
# These are neither functions nor classes, and so have no docstring.
_VALUES = {
    "INVALID": "This is the digital value of a sample that is invalid or lost, −2³¹. Its physical value is NaN.",
    "__version__": "This is the installed release, as text.",
    "solvers": "This is the module [`telecs.solvers`](#telecssolvers).",
}


def page() -> str:
    parts = [_OPENING]
    for module in map(importlib.import_module, MODULES):
        parts += [f"## {module.__name__}\n", inspect.cleandoc(module.__doc__ or "").partition("\n")[0] + "\n"]
        for name in sorted(module.__all__, key=str.casefold):
            parts.append(f"### `{module.__name__}.{name}`\n")
            parts += [_VALUES[name] + "\n"] if name in _VALUES else _entry(getattr(module, name))
    return "\n".join(parts)


def _entry(item: Any) -> Iterator[str]:
    # From the source, since the text of a live signature changes with the versions of Python and NumPy.
    (node,) = ast.parse(textwrap.dedent(inspect.getsource(item))).body
    if isinstance(node, ast.FunctionDef):
        yield _code(_signature(node.name, node, item))
        yield from _docstring(node)
        return
    assert isinstance(node, ast.ClassDef)
    methods = {child.name: child for child in node.body if isinstance(child, ast.FunctionDef)}
    lines = [f"class {node.name}({', '.join(map(ast.unparse, node.bases))})".removesuffix("()")]
    lines += [
        f"    {ast.unparse(child)}"
        for child in node.body
        if isinstance(child, ast.AnnAssign) and ast.unparse(child)[0] != "_"
    ]
    # A class whose docstring lists no parameters is not for callers to make.
    if "__init__" in methods and "Parameters\n" in (ast.get_docstring(node) or ""):
        lines = [_signature(node.name, methods["__init__"], item).removesuffix(" -> None")]
    yield _code("\n".join(lines))
    yield from _docstring(node)
    for name, method in methods.items():
        if not name.startswith("_") and f"{node.name}.{name}" not in LEAKED and ast.get_docstring(method):
            is_property = any(ast.unparse(decorator) == "property" for decorator in method.decorator_list)
            yield f"#### `{node.name}.{name}`\n"
            if not is_property:
                yield _code(_signature(name, method, getattr(item, name)))
            yield from _docstring(method)


def _signature(name: str, node: ast.FunctionDef, function: Any) -> str:
    hints = {arg.arg: arg.annotation for arg in ast.walk(node.args) if isinstance(arg, ast.arg)}
    parts: list[str] = []
    for p in inspect.signature(function).parameters.values():
        if (hint := hints[p.name]) is None:  # self
            continue
        if p.kind == p.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        default = f"{type(p.default).__name__}()" if is_dataclass(p.default) else repr(p.default)
        label = f"{'**' * (p.kind == p.VAR_KEYWORD)}{p.name}: {ast.unparse(hint)}"
        parts.append(label if p.default is p.empty else f"{label} = {default}")
    inside = ", ".join(parts)
    if len(inside) > 70:
        inside = "".join(f"\n    {part}," for part in parts) + "\n"
    return f"{name}({inside}) -> {ast.unparse(node.returns) if node.returns else 'None'}"


def _docstring(node: ast.FunctionDef | ast.ClassDef) -> Iterator[str]:
    """Yield a NumPy-style docstring as Markdown."""
    summary, *sections = re.split(r"\n(\w+)\n-{3,}\n", ast.get_docstring(node) or "")
    yield summary.strip() + "\n"
    for heading, body in zip(sections[::2], sections[1::2], strict=True):
        if heading == "Examples":
            yield f"**{heading}**\n"
            yield _code(textwrap.dedent(body.removeprefix("::\n")).strip())
            continue
        items = []
        for entry in re.split(r"\n(?=\S)", body.strip()):
            head, _, text = entry.partition("\n")
            names, _, kind = head.partition(" : ")
            if heading == "Attributes" and f"{node.name}.{names}" in LEAKED:
                continue
            label = f"`{names}`" + (f" ({kind})" if kind else "")
            items.append("- " + ": ".join(filter(None, [label, " ".join(text.split())])))
        if items:
            yield f"**{heading}**\n"
            yield "\n".join(items) + "\n"


def _code(text: str) -> str:
    return f"```text\n{text}\n```\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
