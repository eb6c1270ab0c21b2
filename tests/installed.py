"""What a test does without a program that it needs."""

import os

import pytest


def skip_without(what):
    """CI installs everything, so there it is a failure."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this needs {what}, which is not installed")
