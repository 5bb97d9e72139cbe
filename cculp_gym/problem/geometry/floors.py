"""Where carriers stand on a vehicle's floor, when they are loaded from the front wall in turn."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

# Of the ways to lay out the carriers so far, so many are followed up.
_MOST_LAYOUTS = 60

Footprint = tuple[int, int]


class Spot(NamedTuple):
    """The floor under one carrier, from the front wall and from the left side."""

    front_mm: int
    left_mm: int
    length_mm: int
    width_mm: int

    @property
    def back_mm(self) -> int:
        """The side that faces the door."""
        return self.front_mm + self.length_mm

    @property
    def right_mm(self) -> int:
        """The side that faces the right wall."""
        return self.left_mm + self.width_mm


Layout = tuple[Spot, ...]


def floor_layout(floor: Footprint, footprints: tuple[Footprint, ...]) -> Layout | None:
    """Give each carrier a spot no further forward than the one before, if a way is found."""
    return next(iter(_layouts(floor, footprints)), None)


@functools.lru_cache(1024)
def most_on_floor(floor: Footprint, footprint: Footprint, most: int) -> int:
    """Count the carriers of one footprint for which a layout is found, up to `most`."""
    count = 0
    while count < most and _layouts(floor, (footprint,) * (count + 1)):
        count += 1
    return count


@functools.lru_cache(4096)
def _layouts(floor: Footprint, footprints: tuple[Footprint, ...]) -> tuple[Layout, ...]:
    """Give the most compact layouts that leave different room to further carriers."""
    if not footprints:
        return ((),)
    by_edge: dict[object, Layout] = {}
    for layout in _layouts(floor, footprints[:-1]):
        for spot in _next_spots(floor, layout, footprints[-1]):
            longer = (*layout, spot)
            by_edge.setdefault((spot.front_mm, frozenset(_edge(longer))), longer)
    ranked = sorted(by_edge.values(), key=functools.partial(_floor_used_mm2, floor))
    return tuple(ranked[:_MOST_LAYOUTS])


def _edge(layout: Layout) -> list[Spot]:
    """Give the carriers that can still stand in the way of a further one."""
    return [spot for spot in layout if spot.back_mm > layout[-1].front_mm]


def _next_spots(floor: Footprint, layout: Layout, footprint: Footprint) -> Iterator[Spot]:
    floor_length_mm, floor_width_mm = floor
    edge = _edge(layout) if layout else []
    least_front_mm = layout[-1].front_mm if layout else 0
    for length_mm, width_mm in dict.fromkeys([footprint, footprint[::-1]]):
        lefts_mm = {0, floor_width_mm - width_mm, *(spot.right_mm for spot in edge)}
        for left_mm in sorted(lefts_mm):
            right_mm = left_mm + width_mm
            ahead = [one for one in edge if one.left_mm < right_mm and left_mm < one.right_mm]
            front_mm = max([least_front_mm, *(spot.back_mm for spot in ahead)])
            is_between_the_walls = left_mm >= 0 and right_mm <= floor_width_mm
            if is_between_the_walls and front_mm + length_mm <= floor_length_mm:
                yield Spot(front_mm, left_mm, length_mm, width_mm)


def _floor_used_mm2(floor: Footprint, layout: Layout) -> tuple[int, int]:
    """Give the floor that is taken or shut off, and then how far the layout reaches."""
    front_mm = layout[-1].front_mm
    edge = _edge(layout)
    beyond_mm2 = sum((spot.back_mm - front_mm) * spot.width_mm for spot in edge)
    return front_mm * floor[1] + beyond_mm2, max(spot.back_mm for spot in edge)
