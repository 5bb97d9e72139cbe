"""Stacking one carrier, by ruin and recreate.

A *round* lifts some parcels off, with all that lies above them. It then sets down as many of those
that wait as it can, stop by stop and roughly from the largest and heaviest down.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from cculp_gym.problem.records import Size
from cculp_gym.runtime.numba_jit import inline_kernel, inner_kernel, lean_kernel
from cculp_gym.runtime.reference import by_reference
from cculp_gym.solvers.kernels.random_state import below, new_random_state, uniform
from cculp_gym.solvers.placement.spaces import END, X, Y, Z, copy_cuboid, shared_area
from cculp_gym.solvers.placement.stacks.spots import Spots, find_spot
from cculp_gym.solvers.placement.stacks.stack import Pile, Stack, clear, set_down

_MOST_PARCELS_PICKED = 8
_FIRST_TEMPERATURE = 0.01  # as a share of the carrier's room
_MOST_NOISE_IN_ORDER = 0.8
_MOST_NOISE_IN_SPOTS = 0.3
# A parcel at the very top counts this share less, so that of two stacks the lower wins.
_DISCOUNT_AT_THE_TOP = 0.1
_ANY_STOP = -1


class Stacked(NamedTuple):
    """Some parcels of a pile and their cuboids, with each after all that it lies above."""

    parcels: Int[np.ndarray, " stacked"]
    cuboids: Int[np.ndarray, "stacked 6"]


class _Saved(NamedTuple):
    """A copy of a stack, in arrays that have a row for every parcel."""

    parcels: Int[np.ndarray, " parcels"]
    cuboids: Int[np.ndarray, "parcels 6"]
    parcel_count: Int[np.ndarray, "1"]
    merit: Float[np.ndarray, "1"]

    @classmethod
    def empty(cls, stack: Stack) -> _Saved:
        """Make the arrays, with a merit that any stack beats."""
        return cls(
            stack.parcels.copy(), stack.cuboids.copy(), stack.parcel_count.copy(), np.full(1, -1.0)
        )


class _Search(NamedTuple):
    """What the search keeps beside the stack, from round to round."""

    kept: _Saved
    best: _Saved
    is_stop_by_stop: bool
    # Working space.
    is_lifted: Bool[np.ndarray, " parcels"]
    queue: Int[np.ndarray, " parcels"]
    keys: Float[np.ndarray, " parcels"]


def stacked(
    pile: Pile,
    room_mm: Size,
    most_g: int,
    is_stop_by_stop: bool,
    rounds: int,
    start: Stacked | None = None,
) -> Stacked:
    """Stack as much of a pile's worth as so many rounds find a way to.

    If it `is_stop_by_stop`, a parcel goes on only if all those of later stops do. The first round
    only adds to a sound `start`.
    """
    stack = Stack.empty(pile, room_mm, most_g)
    spots = Spots.empty(pile, new_random_state(np.random.default_rng(0)))
    count = len(pile.lots)
    search = _Search(
        kept=_Saved.empty(stack),
        best=_Saved.empty(stack),
        is_stop_by_stop=is_stop_by_stop,
        is_lifted=np.zeros(count, bool),
        queue=np.zeros(count, np.int64),
        keys=np.zeros(count),
    )
    if start is not None:
        standing = len(start.parcels)
        search.kept.parcels[:standing] = start.parcels
        search.kept.cuboids[:standing] = start.cuboids
        search.kept.parcel_count[0] = standing
    _run_rounds(pile, stack, spots, search, rounds)
    best = search.best
    return Stacked(best.parcels[: best.parcel_count[0]], best.cuboids[: best.parcel_count[0]])


@lean_kernel
def _run_rounds(pile: Pile, stack: Stack, spots: Spots, search: _Search, rounds: int) -> None:
    pile = by_reference(pile)
    stack = by_reference(stack)
    spots = by_reference(spots)
    search = by_reference(search)
    for number in range(rounds):
        _ruin(pile, stack, spots, search, number > 0 or search.kept.parcel_count[0] == 0)
        noise = uniform(spots.random) if number else 0.0
        first_stop = _recreate(pile, stack, spots, search, noise)
        merit = _merit(pile, stack, first_stop)
        is_complete = stack.parcel_count[0] == len(pile.lots)
        if is_complete or merit > search.best.merit[0]:
            _save(pile, stack, first_stop, merit, search.best)
        if is_complete:
            return
        temperature = _FIRST_TEMPERATURE * (1 - number / rounds)
        if merit > search.kept.merit[0] + temperature * math.log(uniform(spots.random)):
            _save(pile, stack, first_stop, merit, search.kept)


@inner_kernel
def _ruin(pile: Pile, stack: Stack, spots: Spots, search: _Search, lifts: bool) -> None:
    """Build the kept stack again, without some of its parcels and all that lies above those."""
    kept = search.kept
    is_lifted = search.is_lifted
    is_lifted[:] = False
    for _ in range(1 + below(spots.random, _MOST_PARCELS_PICKED) if lifts else 0):
        is_lifted[below(spots.random, kept.parcel_count[0])] = True
    clear(stack)
    for index in range(kept.parcel_count[0]):
        cuboid = kept.cuboids[index]
        for lower in range(index):
            if is_lifted[lower] and shared_area(kept.cuboids[lower], cuboid):
                is_lifted[index] = True
                break
        if not is_lifted[index]:
            set_down(pile, stack, kept.parcels[index], cuboid)


@inner_kernel
def _recreate(pile: Pile, stack: Stack, spots: Spots, search: _Search, noise: float) -> int:
    """Set down what waits. Give the earliest stop whose parcels may stay on the stack."""
    weight_power = uniform(spots.random)
    first = 0
    while first < len(pile.lots):
        stop = pile.stop[first]
        waiting = 0
        while first < len(pile.lots) and pile.stop[first] == stop:
            if not stack.is_on[first]:
                key = math.log(pile.lots[first, X] * pile.lots[first, Y])
                key += weight_power * math.log(1 + pile.weight_g[first])
                key += _MOST_NOISE_IN_ORDER * noise * uniform(spots.random)
                _enqueue(search, waiting, first, key)
                waiting += 1
            first += 1
        left = _set_down_queue(pile, stack, spots, search, waiting, noise)
        if 0 < left < waiting:
            # Those that came after them may have made a surface for them.
            left = _set_down_queue(pile, stack, spots, search, left, noise)
        if left and search.is_stop_by_stop:
            return stop
    return _ANY_STOP


@inline_kernel
def _enqueue(search: _Search, waiting: int, parcel: int, key: float) -> None:
    place = waiting
    while place and search.keys[place - 1] < key:
        search.keys[place] = search.keys[place - 1]
        search.queue[place] = search.queue[place - 1]
        place -= 1
    search.keys[place] = key
    search.queue[place] = parcel


@inner_kernel
def _set_down_queue(
    pile: Pile, stack: Stack, spots: Spots, search: _Search, waiting: int, noise: float
) -> int:
    """Give each parcel of the queue its best spot. Those with none stay, and are counted."""
    left = 0
    for parcel in search.queue[:waiting]:
        if find_spot(pile, stack, spots, parcel, _MOST_NOISE_IN_SPOTS * noise):
            set_down(pile, stack, parcel, spots.best)
        else:
            search.queue[left] = parcel
            left += 1
    return left


@inline_kernel
def _merit(pile: Pile, stack: Stack, first_stop: int) -> float:
    merit = 0.0
    for index in range(stack.parcel_count[0]):
        parcel = stack.parcels[index]
        if pile.stop[parcel] >= first_stop:
            height = stack.cuboids[index, END + Z] / stack.room_mm[Z]
            merit += pile.worth[parcel] * (1 - _DISCOUNT_AT_THE_TOP * height)
    return merit


@inner_kernel
def _save(pile: Pile, stack: Stack, first_stop: int, merit: float, saved: _Saved) -> None:
    count = 0
    for index in range(stack.parcel_count[0]):
        if pile.stop[stack.parcels[index]] >= first_stop:
            saved.parcels[count] = stack.parcels[index]
            copy_cuboid(stack.cuboids[index], saved.cuboids[count])
            count += 1
    saved.parcel_count[0] = count
    saved.merit[0] = merit
