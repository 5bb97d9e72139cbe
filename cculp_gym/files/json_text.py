"""JSON text in and out, with errors that name the place."""

import json
import re
from collections import Counter
from typing import Any

from cculp_gym.files.atomic import PathLike
from cculp_gym.files.text import read_text
from cculp_gym.problem.errors import InputError


def read_json(path: PathLike) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries = dict(pairs)
        if len(entries) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            label = entries.get("id", entries.get("name"))
            place = "one object" if label is None else f"the object {label!r}"
            raise InputError(f"{path}: the key {key!r} stands twice in {place}")
        return entries

    text = read_text(path)
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        ends_early = error.pos >= len(error.doc.rstrip()) or (
            not error.doc.rstrip().endswith("}") and error.doc.lstrip().startswith("{")
        )
        cause = "the file is empty or cut short" if ends_early else "not valid JSON"
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: {cause} ({_slip(error) or error.msg})") from error
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: not valid JSON ({error})") from error


def _slip(error: json.JSONDecodeError) -> str | None:
    """Name the usual slips of editing by hand."""
    before, after = error.doc[: error.pos].rstrip()[-2:], error.doc[error.pos : error.pos + 200]
    if re.match(r",\s*[]}]", before[-1:] + after) or re.match(r",\s*[]}]", after):
        return "no comma may follow the last entry"
    if after.startswith(("//", "/*", "#")):
        return "JSON has no comments"
    if after.startswith(("'", "\u201c", "\u201d", "\u2018")):
        return 'text needs straight double quotes (")'
    return "numbers need a decimal point" if re.match(r"\d,\d", before + after) else None


def json_text(value: Any) -> str:
    """One line for each object or list that holds no object, so that diffs stay readable."""

    def laid_out(item: Any, indent: str) -> str:
        inner = indent + " "
        if isinstance(item, dict) and _holds_object(item):
            lines = [
                f"{inner}{_line(key)}: {laid_out(child, inner)}" for key, child in item.items()
            ]
            return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
        if isinstance(item, list) and _holds_object(item):
            return "[\n" + ",\n".join(inner + laid_out(x, inner) for x in item) + f"\n{indent}]"
        return _line(item)

    return laid_out(value, "") + "\n"


def _line(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _holds_object(value: Any) -> bool:
    children = value.values() if isinstance(value, dict) else value
    return any(
        isinstance(child, dict) or (isinstance(child, list) and _holds_object(child))
        for child in children
    )
