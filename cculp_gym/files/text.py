"""Reading a file's bytes, and turning them into text whatever saved them."""

import codecs
import re
import unicodedata
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cculp_gym.files.atomic import PathLike
from cculp_gym.problem.errors import InputError

MOST_FILE_BYTES = 64 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "gb18030", "big5", "cp1251", "cp1250", "cp932", "cp949")
_SAMPLE_BYTES = 200_000


def read_bytes(path: PathLike) -> bytes:
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(MOST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > MOST_FILE_BYTES:
        raise InputError(f"{path} is above the limit of {MOST_FILE_BYTES // 2**20} MB")
    return data


def decode(
    data: bytes, source: PathLike, encoding: str | None = None, expected: Iterable[str] = ()
) -> tuple[str, str | None]:
    """The text, and the code page if that had to be guessed. Finding `expected` words helps."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    start = data[:200]
    if not marked and not encoding and 4 * start.count(0) > len(start):
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    certain = marked or encoding
    try:
        return data.decode(certain or "utf-8").lstrip("\ufeff"), None
    except LookupError:
        raise InputError(f"{source}: unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        guess = None if certain else _guess_code_page(data, list(expected))
        if guess is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{source}, line {line}: not {certain or 'UTF-8'} text; save the file as UTF-8"
            ) from error
        return data.decode(guess), guess


def _guess_code_page(data: bytes, expected: list[str]) -> str | None:
    lines = [line for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[: 1 + _SAMPLE_BYTES * len(lines) // len(data)])
    # A file that is mostly UTF-8 is damaged, and any code page would garble it.
    beyond_ascii = re.findall("[^\x00-\x7f]", sample.decode(errors="replace"))
    if 3 * beyond_ascii.count("\ufffd") < len(beyond_ascii):
        return None
    possible = [name for name in _CODE_PAGES if _reads_as(data, name)]
    words = [word.casefold() for word in expected if not word.isascii()]
    hits = {name: sum(w in sample.decode(name).casefold() for w in words) for name in possible}
    if any(hits.values()):
        return max(hits, key=lambda name: hits[name])
    # Detectors need more text than a few product names, so the usual cases go by their shape:
    # Western accents stand alone or inside Latin words, and simplified Chinese comes in pairs.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    in_words = re.findall(rb"[a-z][\x80-\xff]{2}(?![\x80-\xff])", sample)
    western = 2 * (sum(len(run) == 1 for run in runs) + len(in_words)) > len(runs)
    if "cp1252" in possible and western:
        return "cp1252"
    # Cyrillic can pass for pairs too, but its small letters lie above the common Chinese ones.
    cyrillic = len(re.findall(rb"[\xe0-\xff]", sample)) > 0.7 * sum(map(len, runs))
    if "cp1251" in possible and cyrillic:
        return "cp1251"
    if "gb18030" in possible and _reads_as(sample, "gb2312"):
        return "gb18030"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=possible).best() if possible else None
    return best.encoding if best and _reads_as(data, best.encoding) else None


def _reads_as(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def read_text(path: PathLike) -> str:
    """For files that are UTF-8 by their standard, but that an editor may have saved otherwise."""
    text, guess = decode(read_bytes(path), path)
    if guess:
        warnings.warn(f"{path} is not UTF-8 and was read as {guess}; check its names", stacklevel=2)
    return text


def words(text: Any) -> str:
    """Letter case, punctuation and spacing make no difference to a name."""
    plain = unicodedata.normalize("NFKC", str(text)).casefold().replace("^", "")
    return " ".join(re.findall(r"[^\W_]+", plain))
