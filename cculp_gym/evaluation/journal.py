"""A sweep's results, one JSON line each, on disk as soon as they exist."""

import json
import os
from pathlib import Path

from cculp_gym.evaluation.jobs import Job, Row, versions
from cculp_gym.files.atomic import PathLike
from cculp_gym.files.documents import FORMAT, require_format
from cculp_gym.problem.errors import InputError, warn

_LINE_START = f'{{"format": {FORMAT}, "job": '.encode()
_VERSIONS_WITH_SHORT_KEYS = ("0.1.0", "0.2.0")


class Journal:
    """The results so far. With no path, it keeps none. Failed jobs are written, but run again."""

    def __init__(self, path: PathLike | None) -> None:
        self._path = None if path is None else Path(path)
        self.finished: dict[str, Row] = {}
        if self._path is not None:
            try:
                self._read(self._path)
            except OSError as error:
                raise InputError(f"cannot use the journal {path}: {error.strerror}") from error

    def _read(self, path: Path) -> None:
        with path.open("a+b") as stream:
            stream.seek(0)
            *lines, torn = stream.read().split(b"\n")
            for number, line in enumerate(lines, 1):
                job, row = _parse_line(line, f"{path}, line {number}")
                if "error" not in row:
                    self.finished[job] = row
            # A kill can cut the last line short. Anything else there is some other file.
            if not _LINE_START.startswith(torn[: len(_LINE_START)]):
                raise InputError(f"{path}, line {len(lines) + 1}: not a line of a journal")
            stream.truncate(stream.tell() - len(torn))
        if any(row["versions"] != versions() for row in self.finished.values()):
            warn(f"{path} has results from other package versions; they are kept")

    def row_of(self, job: Job) -> Row | None:
        """Give the result that a job already has."""
        old = self.finished.get(job.short_key)
        is_old = old and old["versions"].get("cculp-gym") in _VERSIONS_WITH_SHORT_KEYS
        return self.finished.get(job.key, old if is_old else None)

    def add(self, job: Job, row: Row) -> None:
        """Write a result, and wait until it is on disk."""
        if self._path is not None:
            with self._path.open("a", encoding="utf-8", newline="") as stream:
                stream.write(json.dumps({"format": FORMAT, "job": job.key, "row": row}) + "\n")
                stream.flush()
                os.fsync(stream.fileno())


def _parse_line(line: bytes, place: str) -> tuple[str, Row]:
    """Give the key of a line's job, and its row."""
    try:
        entry = json.loads(line)
        job = entry["job"]
        row = entry["row"]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{place}: not a line of a journal") from None
    require_format(entry, place)
    return job, row
