"""The examples in the README and the docs run, and so do the notebooks and the paper's script."""

import re
import shlex

import pytest
from support import ROOT
from tools import headline, publish

from cculp_gym.cli import main

PAGES = [
    ROOT / "README.md",
    ROOT / "baselines" / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]
OPTIONAL = [
    "stable_baselines3",
    "sb3_contrib",
    "torch",
    "tianshou",
    "torchrl",
    "ray",
    "minari",
    "mctx",
]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") or blocks(p, "console")], ids=lambda p: p.name
)
@pytest.mark.integration
@pytest.mark.filterwarnings("ignore::UserWarning:minari.*")  # it asks for an author and a link
@pytest.mark.filterwarnings("ignore:the env keeps to volumes", "ignore:no action mask can keep")
def test_examples_run(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    for line in "".join(blocks(page, "console")).splitlines():
        if line.startswith("$ cculp "):
            assert main(shlex.split(line, comments=True)[2:]) == 0, line
    names = {}
    for code in blocks(page, "python"):
        for library in re.findall(rf"^(?:from|import) ({'|'.join(OPTIONAL)})\b", code, re.M):
            pytest.importorskip(library)
        if "ray.rllib" in code:
            request.getfixturevalue("local_ray")
        exec(re.sub(r"learn\([\d_]+_000\)", "learn(1)", code), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text(encoding="utf-8"))
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]


def test_ci_runs_the_readmes_test_command():
    (command,) = [line for line in "".join(blocks(PAGES[0], "sh")).splitlines() if "pytest" in line]
    assert command in (ROOT / ".ci" / "run").read_text("utf-8").splitlines()


def test_the_headline_repeats_the_results():
    table = headline.table()
    assert publish.published("headline") == publish.published("headline", headline.README) == table


def test_each_block_of_results_stands_once_and_has_a_program():
    programs = "".join(path.read_text("utf-8") for path in (ROOT / "baselines").rglob("*.py"))
    marked = {
        page.name: re.findall(r"<!-- ([\w-]+) -->", page.read_text("utf-8")) for page in PAGES
    }
    names = marked.pop("results.md")
    assert {name for own in marked.values() for name in own} <= {"headline"}
    for name in names:
        assert publish.published(name)
        assert f'"{name.removeprefix("heat-")}"' in programs


def test_the_readme_and_the_site_list_every_page():
    pages = {page.name for page in (ROOT / "docs").glob("*.md")}
    manual = PAGES[0].read_text("utf-8").partition("## Manual")[2]
    assert set(re.findall(r"docs/([\w-]+\.md)", manual)) == pages
    assert pages <= set(re.findall(r"[\w-]+\.md", (ROOT / "mkdocs.yml").read_text("utf-8")))
