"""The public surface is what released-surface.txt lists, no less and no more."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pipelines.reference import LEAKED
from tests import surface

RELEASED = set(Path(__file__).with_name("released-surface.txt").read_text(encoding="utf-8").splitlines())


def test_what_was_released_is_still_there():
    assert sorted(RELEASED - set(surface.lines())) == []


def test_nothing_is_public_that_is_not_listed():
    added = sorted(set(surface.lines()) - RELEASED)
    assert added == [], "make these private, or promise them for good in tests/released-surface.txt"


def test_what_leaked_is_listed_as_released():
    assert [name for name in LEAKED if not any(line.endswith(f".{name}") for line in RELEASED)] == []


@dataclass
class Base:
    field: int

    def __post_init__(self):
        self.attribute, self._hidden = 1, 2


class Derived(Base):
    @classmethod
    def make(cls, *, size=3): ...

    def __iter__(self): ...


class Pair(NamedTuple):
    first: int


class RefusalError(ValueError):
    code = 1


def test_every_kind_of_member_is_seen():
    expected = ["C(field at 0)", "C.__iter__", "C.attribute", "C.field", "C.make", "C.make(size = 3)"]
    assert list(surface.class_lines("C", Derived)) == expected


def test_what_comes_from_python_is_not_seen():
    assert list(surface.class_lines("C", Pair)) == ["C(first at 0)", "C.first"]
    assert list(surface.class_lines("C", RefusalError)) == ["C.code"]
