import re
from pathlib import Path

import pytest

import telecs
from pipelines import reference

ROOT = Path(__file__).parents[1]


def test_the_reference_is_up_to_date():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page(), "run python -m pipelines.reference"


def test_the_reference_has_every_public_name():
    page = reference.PAGE.read_text(encoding="utf-8")
    assert [name for name in telecs.__all__ if f"### `telecs.{name}`" not in page] == []


@pytest.mark.parametrize("leaked", reference.LEAKED)
def test_the_reference_leaves_out_what_leaked(leaked):
    page = reference.PAGE.read_text(encoding="utf-8")
    owner, member = leaked.split(".")
    entry = "".join(re.findall(rf"(?ms)^### `[\w.]+\.{owner}`$(.*?)(?=^###|\Z)", page))
    assert f"`{leaked}`" not in page
    assert f"- `{member}`" not in entry.partition("**Attributes**")[2]


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
