"""Tests share code through helper modules, so that any test file can be changed or deleted alone."""

import ast
from pathlib import Path

TESTS = Path(__file__).parent


def imported_names(path):
    """Each part of each dotted name that a file imports."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.ImportFrom) and node.module:
            yield from node.module.split(".")
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                yield from alias.name.split(".")


def test_nothing_imports_a_test():
    imports = [
        f"{path.relative_to(TESTS)} imports {name}"
        for path in TESTS.rglob("*.py")
        for name in imported_names(path)
        if name.startswith("test_")
    ]
    assert imports == []
