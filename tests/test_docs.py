"""The code in the README and the manual runs, and prints what the page says."""

import doctest
import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    text = page.read_text(encoding="utf-8")
    for block in re.finditer(r"^```(python|pycon)\n(.*?)^```", text, re.M | re.S):
        yield block[1], block[2], text.count("\n", 0, block.start(2))


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("page", [p for p in PAGES if any(blocks(p))], ids=lambda page: page.name)
def test_the_code_runs(page, tmp_path, monkeypatch, figures):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code, line in blocks(page):
        if language == "python":
            exec(compile("\n" * line + code, page, "exec"), names)
        else:
            session = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), line)
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
            assert not runner.run(session, clear_globs=False).failed
            names = session.globs


def test_the_reference_matches_the_code():
    script = runpy.run_path(str(ROOT / "docs/write_reference.py"))
    written = script["PAGE"].read_text(encoding="utf-8")
    assert written == script["page"](), "Run python docs/write_reference.py."


def test_the_readme_lists_every_page_and_its_links_lead_somewhere():
    links = set(re.findall(r"\]\(([^)#:]+)[)#]", PAGES[0].read_text(encoding="utf-8")))
    assert {f"docs/{page.name}" for page in PAGES[1:]} - links == {"docs/index.md"}
    assert [link for link in links if not (ROOT / link).exists()] == []
