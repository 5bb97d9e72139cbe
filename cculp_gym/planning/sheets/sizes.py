"""What the sides of an order line mean for its packing: its size, and whether it needs a box."""

import math

from cculp_gym.planning.setup.record import Setup
from cculp_gym.planning.sheets.rows.lines import Line, Lines
from cculp_gym.planning.sheets.rows.messages import Messages
from cculp_gym.problem.fields import LONGEST_MM
from cculp_gym.problem.records import Size

# Sides are those of the unit if its stated volume is within these shares of their product.
_LEAST_SHARE_OF_SIDES = 0.4
_MOST_SHARE_OF_SIDES = 1.1
_KEYS_THAT_NEED_A_SIZE = ("upright", "unboxed", "max_top_load_kg")


def with_sizes(lines: Lines, setup: Setup, messages: Messages) -> Setup:
    """Give each line with sides its `size_mm`, and settle how it may lie and go.

    The setup that is returned lists the usual values that this has taken.
    """
    assumed: dict[str, str] = {}
    for number, line in lines.items():
        size_mm = _size_mm(number, line, setup, messages)
        if size_mm is None:
            for key in _KEYS_THAT_NEED_A_SIZE:
                line.pop(key, None)
        else:
            line["size_mm"] = size_mm
            assumed |= _settle_packing(line, setup)
        if size_mm is None and setup.packing.uses_sizes:
            fill = f"boxes {setup.packing.fill_limit:.0%} full at most, where goods have no sides"
            assumed["fill_limit"] = fill
    given = setup.packing.given
    return setup.assuming({key: text for key, text in assumed.items() if key not in given})


def _size_mm(number: int, line: Line, setup: Setup, messages: Messages) -> Size | None:
    if not line["sides_dm"]:
        return None
    if not setup.packing.uses_sizes:
        if max(line["sides_dm"]) > setup.longest_box_side_dm:
            messages.note(
                number, "longer than any box, but packed by its volume; check that it goes in"
            )
        return None
    # Rounding up must not make 300.00000001 mm into 301.
    length, width, height = (math.ceil(round(100 * side, 3)) for side in line["sides_dm"])
    share = line["volume_l"] / math.prod(line["sides_dm"]) if min(length, width, height) else 0
    if (
        max(length, width, height) > LONGEST_MM
        or not _LEAST_SHARE_OF_SIDES <= share <= _MOST_SHARE_OF_SIDES
    ):
        messages.note(number, "the sides are far from the volume, so the volume alone counts")
        return None
    return length, width, height


def _settle_packing(line: Line, setup: Setup) -> dict[str, str]:
    """Fill in what neither a line nor its category says, and give a phrase for each such value."""
    packing = setup.packing
    assumed = {}
    if "upright" not in line:
        line["upright"] = packing.upright
        assumed["upright"] = "all goods stay upright"
    if line.get("stackable") is False:
        line["max_top_load_kg"] = 0
    if "box_types" in line or not setup.depot.carriers:
        line["unboxed"] = False
    elif "unboxed" not in line:
        line["unboxed"] = packing.unboxed and line["volume_l"] >= packing.least_unboxed_l
        if packing.unboxed:
            assumed["least_unboxed_l"] = (
                f"units of {packing.least_unboxed_l:g} L or more need no box"
            )
    if line["unboxed"] and "max_top_load_kg" not in line:
        assumed["max_top_load_kg"] = "a case with no max_top_load_kg bears any weight"
    return assumed
