"""Reading a file's bytes, and turning them into text whatever saved them."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from cculp_gym.files.atomic import PathLike
from cculp_gym.problem.errors import InputError, warn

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
    """Read a whole file, and refuse one that is too large to be meant."""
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
    """Give the text, and the code page if that had to be guessed, where `expected` words help."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    certain = marked or encoding or _unmarked_utf16(data)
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


def _unmarked_utf16(data: bytes) -> str | None:
    """Know UTF-16 with no mark by the zero byte in each Latin letter."""
    start = data[:200]
    if 4 * start.count(0) <= len(start):
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def _guess_code_page(data: bytes, expected: list[str]) -> str | None:
    lines = [line for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[: 1 + _SAMPLE_BYTES * len(lines) // len(data)])
    # A file that is mostly UTF-8 is damaged, and any code page would garble it.
    beyond_ascii = re.findall("[^\x00-\x7f]", sample.decode(errors="replace"))
    if 3 * beyond_ascii.count("\ufffd") < len(beyond_ascii):
        return None
    possible = [name for name in _CODE_PAGES if _reads_as(data, name)]
    if not possible:
        return None
    if guess := _by_expected_words(sample, possible, expected) or _by_shape(sample, possible):
        return guess
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=possible).best()
    return best.encoding if best and _reads_as(data, best.encoding) else None


def _by_expected_words(sample: bytes, possible: list[str], expected: list[str]) -> str | None:
    telling = [word.casefold() for word in expected if not word.isascii()]

    def hits(code_page: str) -> int:
        if not telling:
            return 0
        text = sample.decode(code_page).casefold()
        return sum(word in text for word in telling)

    best = max(possible, key=hits)
    return best if hits(best) else None


def _by_shape(sample: bytes, possible: list[str]) -> str | None:
    """Know the usual code pages from less text than a detector needs, such as a few names."""
    # Western accents stand alone or inside Latin words, and simplified Chinese comes in pairs.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    in_words = re.findall(rb"[a-z][\x80-\xff]{2}(?![\x80-\xff])", sample)
    is_western = 2 * (sum(len(run) == 1 for run in runs) + len(in_words)) > len(runs)
    if "cp1252" in possible and is_western:
        return "cp1252"
    # Cyrillic can pass for pairs too, but its small letters lie above the common Chinese ones.
    is_cyrillic = len(re.findall(rb"[\xe0-\xff]", sample)) > 0.7 * sum(map(len, runs))
    if "cp1251" in possible and is_cyrillic:
        return "cp1251"
    if "gb18030" in possible and _reads_as(sample, "gb2312"):
        return "gb18030"
    return None


def _reads_as(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def read_text(path: PathLike) -> str:
    """Read a file that is UTF-8 by its standard, but that an editor may have saved otherwise."""
    text, guess = decode(read_bytes(path), path)
    if guess:
        warn(f"{path} is not UTF-8 and was read as {guess}; check its names")
    return text


def words(text: object) -> str:
    """Reduce a name to its words in lower case, so that punctuation and spacing do not matter."""
    plain = unicodedata.normalize("NFKC", str(text)).casefold().replace("^", "")
    return " ".join(re.findall(r"[^\W_]+", plain))
