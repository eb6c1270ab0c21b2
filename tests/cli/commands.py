"""Running commands, in this process or in their own, in a temporary folder."""

import json
import subprocess
import sys
from typing import NamedTuple

import pytest

import telecs
from telecs.cli import compiling, run

DEMO = str(telecs.demo_record())


class Outcome(NamedTuple):
    status: int
    out: str
    err: list[str]

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


class Shell:
    def __init__(self, folder, capsys):
        self.folder, self._capsys = folder, capsys

    def __call__(self, *arguments):
        status = run([str(argument) for argument in arguments])
        out, err = self._capsys.readouterr()
        return Outcome(status, out, [line for line in err.splitlines() if compiling.COMPILING not in line])

    def ok(self, *arguments):
        outcome = self(*arguments)
        assert outcome.status == 0, outcome.err
        return outcome

    def refuses(self, *arguments, status=1):
        """Return the one line of a refusal that left every file as it was."""
        before = self.files()
        outcome = self(*arguments)
        assert (outcome.status, outcome.out, len(outcome.err)) == (status, "", 1), outcome
        assert self.files() == before
        return outcome.err[0]

    def files(self):
        return {str(p.relative_to(self.folder)): p.read_bytes() for p in self.folder.rglob("*") if p.is_file()}


def start(*arguments, module="telecs", **options):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-m", module, *map(str, arguments)], **pipes | options)
