"""The pictures of a plan that has places: a vehicle's floor, a carrier's stack, a box's goods."""

from typing import NamedTuple

from cculp_gym.drawing.boxes import TYPE_COLOURS
from cculp_gym.planning.report.loads import Box, Load, Pallet
from cculp_gym.planning.report.pictures import stacks
from cculp_gym.planning.report.pictures.stacks import Layer, Perspective, Thing
from cculp_gym.problem.records import Size

_WOOD = "#dfbf8e"
_LEAST_DECK_MM = 40
_LETTER_SHARE_IN_A_BOX = 0.16


class Picture(NamedTuple):
    """A room and what is in it."""

    room_mm: Size
    layers: list[Layer]
    perspective: Perspective | None = None


def colour(number: int) -> str:
    """Give the colour of a stop, or of a product in its box, by its number."""
    # The first colour is that of the carriers.
    return TYPE_COLOURS[1 + number % (len(TYPE_COLOURS) - 1)]


def floor(load: Load) -> Picture | None:
    """Draw a vehicle's floor with its front wall on the left, if its carriers have places."""
    things = [Thing(one.place, str(one.number), _WOOD) for one in load.pallets if one.place]
    room_mm = load.vehicle.inner_size_mm
    return Picture(room_mm, stacks.from_above(things, room_mm)) if room_mm and things else None


def stack(pallet: Pallet) -> Picture:
    """Draw a carrier that has been stacked, with a colour for each stop."""
    assert pallet.carrier is not None
    room_mm = pallet.carrier.inner_size_mm
    things = [
        Thing(place, str(box.number), colour(box.stop_number), layer, not box.kind.own_packing)
        for box in pallet.boxes
        for place, layer in box.on_carrier
    ]
    deck_mm = max(_LEAST_DECK_MM, pallet.carrier.deck_mm)
    perspective = stacks.in_perspective(things, room_mm, deck_mm)
    return Picture(room_mm, stacks.from_above(things, room_mm), perspective)


def goods(box: Box) -> Picture | None:
    """Draw the units in a box, each with the number of its line, if there are several to place."""
    room_mm = box.kind.inner_size_mm
    if room_mm is None or len(box.units) < 2:
        return None
    things = [
        Thing(one.place, str(one.line), colour(one.line), one.layer, False, _LETTER_SHARE_IN_A_BOX)
        for one in box.units
    ]
    return Picture(room_mm, stacks.from_above(things, room_mm))
