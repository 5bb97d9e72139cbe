"""A plain map of some rounds, with straight lines between their stops and north at the top."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from cculp_gym.planning.report.rounds import Round

WIDTH = 600
_MOST_HEIGHT = 520
_LEAST_HEIGHT = 160
_MARGIN = 24
_KM_A_DEGREE = 111.2
_LEAST_SPAN_KM = 1
# Stops that are nearer than this on the map share one label.
_SAME_SPOT = 11
_COLOURS = (
    *("#1f77b4", "#d62728", "#2ca02c", "#9467bd", "#e07b00", "#0f9aa8", "#8c564b", "#d6479f"),
    *("#6b7a00", "#39397b"),
)


class Spot(NamedTuple):
    """A place on the map, with the numbers of the stops there."""

    x: float
    y: float
    numbers: list[int]


class Track(NamedTuple):
    """One round on the map."""

    colour: str
    out: str  # the points from the depot to the last stop
    home: str  # and from there back
    spots: list[Spot]


class Map(NamedTuple):
    """The shapes of a map, in pixels."""

    height: int
    depot: Spot
    tracks: list[Track]
    bar_km: float
    bar_width: float


def colour(number: int) -> str:
    """Give the colour of a round, by its place in the plan."""
    return _COLOURS[number % len(_COLOURS)]


def map_of(rounds: Sequence[Round], first_number: int = 0) -> Map:
    """Fit some rounds into a map."""
    ways_km = [_east_and_south_km(one) for one in rounds]
    low_km = np.vstack(ways_km).min(0)
    span_km = np.ptp(np.vstack(ways_km), axis=0)
    room = np.array([WIDTH, _MOST_HEIGHT]) - 2 * _MARGIN
    per_km = float((room / span_km.clip(_LEAST_SPAN_KM)).min())
    height = max(_LEAST_HEIGHT, math.ceil(span_km[1] * per_km) + 2 * _MARGIN)
    corner = (np.array([WIDTH, height]) - span_km * per_km) / 2
    ways = [(corner + (way_km - low_km) * per_km).round(1) for way_km in ways_km]
    tracks = [
        Track(colour(number), _points(way), _points(way[[-1, 0]]), _spots(way[1:]))
        for number, way in enumerate(ways, first_number)
    ]
    bar_km = _round_below(WIDTH / 5 / per_km)
    x, y = ways[0][0].tolist()
    return Map(height, Spot(x, y, []), tracks, bar_km, round(bar_km * per_km, 1))


def _east_and_south_km(one: Round) -> Float[np.ndarray, "places 2"]:
    north, east = (np.array([one.depot, *(call.location for call in one.calls)]) - one.depot).T
    # A round may cross the 180th meridian.
    east = (east + 180) % 360 - 180
    return _KM_A_DEGREE * np.column_stack([east * math.cos(math.radians(one.depot[0])), -north])


def _points(way: Float[np.ndarray, "places 2"]) -> str:
    return " ".join(f"{x:g},{y:g}" for x, y in way)


def _spots(stops: Float[np.ndarray, "stops 2"]) -> list[Spot]:
    spots: list[Spot] = []
    for number, (x, y) in enumerate(stops.tolist(), 1):
        near = (one for one in spots if math.hypot(one.x - x, one.y - y) < _SAME_SPOT)
        if spot := next(near, None):
            spot.numbers.append(number)
        else:
            spots.append(Spot(x, y, [number]))
    return spots


def _round_below(km: float) -> float:
    power = 10 ** math.floor(math.log10(km))
    return max(step * power for step in (1, 2, 5) if step * power <= km)
