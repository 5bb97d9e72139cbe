"""JSON text in and out, with errors that name the place."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from cculp_gym.files.atomic import PathLike
from cculp_gym.problem.errors import InputError

MOST_FILE_BYTES = 64 * 2**20


def read_bytes(path: PathLike) -> bytes:
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(MOST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > MOST_FILE_BYTES:
        raise InputError(f"{path} is above the limit of {MOST_FILE_BYTES // 2**20} MB")
    return data


def read_json(path: PathLike) -> Any:
    """Takes UTF-8, UTF-16 and UTF-32, with or without a byte-order mark."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries = dict(pairs)
        if len(entries) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            label = entries.get("id", entries.get("name"))
            place = "one object" if label is None else f"the object {label!r}"
            raise InputError(f"{path}: the key {key!r} stands twice in {place}")
        return entries

    data = read_bytes(path)
    try:
        return json.loads(data, object_pairs_hook=without_repeats)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save the file as UTF-8") from error
    except json.JSONDecodeError as error:
        ends_early = error.pos >= len(error.doc.rstrip()) or (
            not error.doc.rstrip().endswith("}") and error.doc.lstrip().startswith("{")
        )
        cause = "the file is empty or cut short" if ends_early else "not valid JSON"
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: {cause} ({error.msg})"
        ) from error
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: not valid JSON ({error})") from error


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
