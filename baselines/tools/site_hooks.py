"""Hooks for MkDocs, by which pages that are written to be read as plain files also make a site.

The README becomes the home page, the files that pages link to outside docs/ are copied in, and each
table of api.md is followed by the docstrings of its names.
"""

import importlib
import inspect
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
HOME = "index.md"
_LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README, and whatever the pages link to outside their folder."""
    files.append(File.generated(config, HOME, abs_src_path=str(ROOT / "README.md")))
    for page in files.documentation_pages():
        for link in _LINK.findall(page.content_string):
            target = _target(page, link)
            if target.is_file() and _in_site(target) not in files.src_uris:
                files.append(File.generated(config, _in_site(target), abs_src_path=str(target)))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Point each link at its target's place in the site."""
    folder = posixpath.dirname(page.file.src_uri)

    def moved(link: re.Match[str]) -> str:
        return posixpath.relpath(f"/{_in_site(_target(page.file, link[0]))}", f"/{folder}")

    markdown = _LINK.sub(moved, markdown)
    if page.file.src_uri != "api.md":
        return markdown
    sections = re.split(r"(?m)^(?=## )", markdown)
    return "\n".join(section + "\n".join(_directives(section)) for section in sections)


def _target(page: File, link: str) -> Path:
    return (Path(page.abs_src_path or "").parent / link).resolve()


def _in_site(path: Path) -> str:
    name = path.relative_to(ROOT).as_posix()
    if name == "README.md":
        return HOME
    if name.startswith("docs/"):
        return name.removeprefix("docs/")
    # A browser shows text, where it would offer to save a program or a setup file.
    return f"source/{name}" + ("" if path.suffix in (".xlsx", ".ipynb") else ".txt")


def _directives(section: str) -> Iterator[str]:
    """Ask mkdocstrings for each function and class of a module's table, with its listed members."""
    heading = re.match(r"## `(.*)`", section)
    if heading is None:
        return
    module = importlib.import_module(heading[1])
    for names, members in re.findall(r"(?m)^\| (`.*?) \|.*\|(.*)\|$", section):
        for name in re.findall(r"`(\w+)`", names):
            value = inspect.unwrap(getattr(module, name))
            if inspect.isclass(value) or inspect.isfunction(value):
                listed = [one for one in re.findall(r"`(\w+)`", members) if _is_code(value, one)]
                yield (
                    f"\n::: {value.__module__}.{value.__qualname__}\n"
                    f"    options: {{members: {listed}, inherited_members: {listed}}}"
                )


def _is_code(kind: object, member: str) -> bool:
    """Tell a method or a property from a field, which has no docstring."""
    found = inspect.getattr_static(kind, member, None)
    return isinstance(found, property | classmethod) or inspect.isfunction(found)
