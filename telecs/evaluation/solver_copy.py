"""A user's solver in a form that workers can run."""

import os
import pickle
import site
import sys
import sysconfig
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from telecs.errors import TelecsError, error_line
from telecs.receiver.own_solver import OwnSolver

_LIBRARY_FOLDERS = tuple(
    os.path.realpath(folder) + os.sep
    for folder in (
        sysconfig.get_path("stdlib"),
        *site.getsitepackages(),
        site.getusersitepackages(),
        str(Path(__file__).parents[1]),
    )
)


class _Pickled:
    """A function that is loaded by its first call, so that a library which the worker lacks fails only its trials."""

    def __init__(self, data: bytes) -> None:
        self._data = data

    @cached_property
    def _function(self) -> Any:
        return pickle.loads(self._data)

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)


def copy_solver(solver: OwnSolver) -> OwnSolver:
    """Return a copy that can be sent to another process, or raise a TelecsError."""
    # Where the user's modules cannot be pickled, a worker may still be able to import them.
    with suppress(Exception):
        return OwnSolver(_Pickled(_by_value(solver.function)), solver.name)
    try:
        return OwnSolver(_Pickled(cloudpickle.dumps(solver.function)), solver.name)
    except Exception as error:
        cause = f"{error_line(error)}; run with one job, and no scheduler"
        raise TelecsError(f"the solver {solver} cannot be sent to another process ({cause})") from error


def _by_value(function: Any) -> bytes:
    """Pickle a function with what it uses of the user's own modules, which a worker may not have."""
    known = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            file = str(vars(module).get("__file__")) if type(module) is ModuleType else ""
            if file.endswith(".py") and _is_users(file) and module.__name__ == name and name not in known:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(function)


def _is_users(file: str) -> bool:
    return not os.path.realpath(file).startswith(_LIBRARY_FOLDERS)
