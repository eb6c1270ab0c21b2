"""Processes for which read-only means read-only, even under root."""

import os
import shutil

import pytest


def obeying_permissions():
    """Return the words to put before a command."""
    if os.geteuid() != 0:
        return []
    if not shutil.which("setpriv"):
        pytest.skip("root needs setpriv to give up its right to write anywhere")
    return ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
