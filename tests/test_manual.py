"""The manual's links, cases and site. tests/test_tutorials.py follows its tutorials."""

import json
import re
from html.parser import HTMLParser
from urllib.parse import unquote, urlsplit

import pytest

import schwarzwave
from app.case.loading import parse_case
from tests.support.launch import ROOT, execute
from tests.support.marks import validation

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *sorted((ROOT / "docs").glob("*.ipynb"))]


def text_of(page):
    """Returns the Markdown of a page, or that of a notebook's cells of text."""
    if page.suffix == ".md":
        return page.read_text("utf-8")
    cells = json.loads(page.read_text("utf-8"))["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_cases_are_valid(page):
    text = text_of(page)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]
    for case in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        parse_case(case)
    assert page.name in ("README.md", "index.md") or f"(docs/{page.name})" in text_of(PAGES[0])


def test_the_manual_and_the_scripts_spell_the_name_schwarzwave():
    texts = {path.name: path.read_text() for path in [*PAGES, *ROOT.glob("jobs/*.sh"), *ROOT.glob("jobs/*.sbatch")]}
    found = {name for name, text in texts.items() if re.search(r"-m app\b|from app import api", text)}
    assert found - {"architecture.md"} == {"python.md"}
    assert all(re.search(rf"^\| `{name}[(`]", texts["python.md"], re.MULTILINE) for name in schwarzwave.__all__)


def test_the_citation_names_this_version():
    assert f"\nversion: {schwarzwave.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


class Tags(HTMLParser):
    """The targets that an HTML page offers, the addresses that it links to, and those that it loads."""

    def __init__(self, path):
        super().__init__()
        self.targets, self.links, self.loads = {""}, [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        attributes = dict(attrs)
        self.targets.add(attributes.get("id"))
        if address := attributes.get("href") or attributes.get("src"):
            (self.links if tag == "a" else self.loads).append(urlsplit(address))


@validation
def test_the_site_has_every_page_with_search_and_formulas_and_needs_no_internet(tmp_path):
    process = execute([ROOT / "jobs/manual.sh", tmp_path], tmp_path, limit=600)
    assert process.returncode == 0, process.stderr

    pages = {path: Tags(path) for path in tmp_path.glob("*.html")}
    assert {path.stem for path in pages} >= {page.stem for page in PAGES[1:]}
    for path, tags in pages.items():
        assert not [address for address in tags.loads if address.netloc]
        for address in (address for address in tags.links + tags.loads if not address.netloc):
            target = tmp_path / unquote(address.path) if address.path else path
            assert target.exists(), (path.name, address)
            assert target not in pages or address.fragment in pages[target].targets, (path.name, address)
    assert "<mfrac>" in (tmp_path / "method.html").read_text("utf-8")
    assert '"keldysh"' in (tmp_path / "searchindex.js").read_text("utf-8")
