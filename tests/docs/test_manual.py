"""The manual's links lead somewhere, and what it says of the code is so."""

import importlib
import re
from operator import attrgetter

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_relative_link_resolves(page):
    links = re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page))
    assert [link for link in links if not resolves(page, link)] == []


def functions_of_the_papers_equations():
    page = (ROOT / "docs/method.md").read_text()
    section = page.split("## From the paper to the code")[1].split("\n## ")[0]
    rows = re.findall(r"^\|.*", section, re.MULTILINE)[2:]
    named = [re.findall(r"\[`([\w.]+)`\]\(\.\./([\w/]+)\.py\)", row) for row in rows]
    assert named and all(named), "each row must link a function to its file"
    return sorted({function for row in named for function in row})


@pytest.mark.parametrize(("name", "path"), functions_of_the_papers_equations())
def test_a_function_of_the_papers_equations_is_where_the_table_says(name, path):
    module = importlib.import_module(path.replace("/", "."))
    assert attrgetter(name)(module).__module__ == module.__name__
