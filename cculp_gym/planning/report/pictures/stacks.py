"""Things in a room, as shapes in millimetres: from above, layer by layer, and in perspective.

The reader stands at the long side of the room, with the corner from which places count on the left.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from cculp_gym.problem.plan import Place
from cculp_gym.problem.records import Size

# In perspective, a millimetre of depth goes this far to the right, and this far up.
_DEPTH_RIGHT = 0.45
_DEPTH_UP = 0.35
_LETTER_WIDTH_PER_HEIGHT = 0.62


class Thing(NamedTuple):
    """Something to draw."""

    place: Place
    label: str
    colour: str
    layer: int = 1
    is_box: bool = False
    letter_share: float = 0.075  # the most height of its label, over the room's length


class Tile(NamedTuple):
    """A rectangle with a label in its middle."""

    x: float
    y: float
    width: float
    height: float
    thing: Thing
    letter_mm: int


class Layer(NamedTuple):
    """One layer from above, over the outlines of what is there already."""

    number: int
    tiles: list[Tile]
    beneath: list[str]  # an SVG path for each earlier layer, from the bottom


class Solid(NamedTuple):
    """The three faces of a thing that the reader sees. The last two are SVG paths."""

    front: Tile
    top: str
    side: str


class Perspective(NamedTuple):
    """A stack from the front, the right and above, with the nearest things last."""

    solids: list[Solid]
    deck: Solid
    width: int
    height: int


def from_above(things: Sequence[Thing], room_mm: Size) -> list[Layer]:
    """Give a picture of each layer."""
    layers: list[Layer] = []
    beneath: list[str] = []
    for number in sorted({thing.layer for thing in things}):
        tiles = [_top_tile(thing, room_mm) for thing in things if thing.layer == number]
        layers.append(Layer(number, tiles, list(beneath)))
        beneath.append(
            "".join(f"M{t.x:g} {t.y:g}h{t.width:g}v{t.height:g}H{t.x:g}z" for t in tiles)
        )
    return layers


def _top_tile(thing: Thing, room_mm: Size) -> Tile:
    x, y, _ = thing.place.at_mm
    length, width, _ = thing.place.size_mm
    return _tile(x, room_mm[1] - y - width, length, width, thing, room_mm)


def _tile(x: float, y: float, width: float, height: float, thing: Thing, room_mm: Size) -> Tile:
    by_width = 0.9 * width / (_LETTER_WIDTH_PER_HEIGHT * max(1, len(thing.label)))
    letter_mm = min(thing.letter_share * room_mm[0], 0.8 * height, by_width)
    return Tile(round(x), round(y), width, height, thing, round(letter_mm))


def in_perspective(things: Sequence[Thing], room_mm: Size, deck_mm: int) -> Perspective:
    """Give a picture of a whole stack on its deck."""
    length, width, _ = room_mm
    low = np.array([thing.place.at_mm for thing in things]).reshape(-1, 3)
    high = low + np.array([thing.place.size_mm for thing in things]).reshape(-1, 3)
    floor_y = round(high[:, 2].max(initial=0) + _DEPTH_UP * width)
    deck = Thing(Place(at_mm=(0, 0, -deck_mm), size_mm=(length, width, deck_mm)), "", "")
    return Perspective(
        solids=[_solid(things[index], floor_y, room_mm) for index in _far_to_near(low, high)],
        deck=_solid(deck, floor_y, room_mm),
        width=round(length + _DEPTH_RIGHT * width),
        height=floor_y + deck_mm,
    )


def _solid(thing: Thing, floor_y: int, room_mm: Size) -> Solid:
    x, y, z = thing.place.at_mm
    length, width, height = thing.place.size_mm
    left = round(x + _DEPTH_RIGHT * y)
    top = round(floor_y - z - height - _DEPTH_UP * y)
    back = f"l{round(_DEPTH_RIGHT * width)} {-round(_DEPTH_UP * width)}"
    forward = f"l{-round(_DEPTH_RIGHT * width)} {round(_DEPTH_UP * width)}"
    return Solid(
        front=_tile(left, top, length, height, thing, room_mm),
        top=f"M{left} {top}{back}h{length:g}{forward}z",
        side=f"M{left + length:g} {top}{back}v{height:g}{forward}z",
    )


def _far_to_near(
    low: Int[np.ndarray, "things 3"], high: Int[np.ndarray, "things 3"]
) -> Iterator[int]:
    """Yield each thing after those that it hides. In a circle of them, the lowest goes first."""
    is_left = high[:, None, 0] <= low[:, 0]
    is_behind = low[:, None, 1] >= high[:, 1]
    is_below = high[:, None, 2] <= low[:, 2]
    is_hidden_by = (is_left | is_behind | is_below) & _outlines_overlap(low, high)
    waiting = np.argsort(low[:, 2], kind="stable")
    while len(waiting):
        first = int(is_hidden_by[np.ix_(waiting, waiting)].any(0).argmin())
        yield int(waiting[first])
        waiting = np.delete(waiting, first)


def _outlines_overlap(
    low: Int[np.ndarray, "things 3"], high: Int[np.ndarray, "things 3"]
) -> Bool[np.ndarray, "things things"]:
    """Compare the outlines across each of the three directions that their edges have."""
    across = np.array([[1, _DEPTH_RIGHT, 0], [0, _DEPTH_UP, 1], [_DEPTH_UP, 0, -_DEPTH_RIGHT]])
    ends = np.stack([low[:, None] * across, high[:, None] * across])
    start = ends.min(0).sum(2)
    end = ends.max(0).sum(2)
    return ((start[:, None] < end - 1e-6) & (start < end[:, None] - 1e-6)).all(2)
