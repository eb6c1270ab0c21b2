from pathlib import Path

import pytest

import telecs
from tests.cli.commands import DEMO, Shell


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return Shell(tmp_path, capsys)


@pytest.fixture
def stream(shell):
    """The demo record's first minute, 43 windows, as a.tcs."""
    data = telecs.encode(DEMO, end=60)
    Path("a.tcs").write_bytes(data)
    return data
