"""The turns of phrase that notes, faults and reports share."""

import textwrap
from collections.abc import Iterable, Sequence

LINE_LETTERS = 100
_MOST_NAMED = 8


def counted(count: int, noun: str) -> str:
    """Put a number before its noun, as in "1 line" or "1,200 lines"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def box_count(count: int) -> str:
    """Count boxes, as in "1 box" or "3 boxes"."""
    return "1 box" if count == 1 else f"{count:,} boxes"


def listed(names: Sequence[str], most: int = _MOST_NAMED) -> str:
    """Join the first few names, and say how many more there are."""
    named = ", ".join(names[:most])
    return named if len(names) <= most else f"{named} and {len(names) - most:,} more"


def listed_rows(numbers: Sequence[int]) -> str:
    """Name some rows, as in "row 2" or "rows 2, 5"."""
    noun = "rows" if len(numbers) > 1 else "row"
    return f"{noun} {listed([str(number) for number in numbers])}"


def number_ranges(numbers: Iterable[int]) -> str:
    """Name some numbers in order, with each long run as a range, as in "3 to 6, 9"."""
    runs: list[list[int]] = []
    for number in sorted(set(numbers)):
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return ", ".join(map(_run_text, runs))


def _run_text(run: list[int]) -> str:
    return f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run))


def joined(texts: Iterable[str]) -> str:
    """Join the texts that are not empty, each once."""
    return ", ".join(dict.fromkeys(filter(None, texts)))


def size_text(size_mm: Iterable[float]) -> str:
    """Give the sides of something, as in "600 x 400 x 300 mm"."""
    return f"{' x '.join(f'{side:g}' for side in size_mm)} mm"


def percent(share: float) -> str:
    """Give a chance in whole percent, but never a small one as none."""
    return "under 1%" if 0 < share < 0.01 else f"{share:.0%}"


def wrapped(label: str, text: str, indent: int = 0) -> str:
    """Break a text into lines that hang under its label, or further in by `indent`."""
    hanging = " " * (indent + len(label))
    return textwrap.fill(text, LINE_LETTERS, initial_indent=label, subsequent_indent=hanging)


def notes_text(notes: Iterable[str]) -> str:
    """Lay out notes for the terminal."""
    return "\n".join(wrapped("note: ", note) for note in notes)


def paragraphs(*texts: str) -> str:
    """Put an empty line between the texts that are not empty."""
    return "\n\n".join(filter(None, texts))
