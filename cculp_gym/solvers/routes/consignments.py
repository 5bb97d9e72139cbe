"""The goods of each drop as *consignments*, each of which one vehicle delivers whole.

A drop is one consignment wherever some vehicle can take it all. No box of an earlier plan is cut.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from cculp_gym.problem.rules.boxes import apart, as_sides
from cculp_gym.solvers.routes.day import Day, Skus
from cculp_gym.solvers.routes.earlier import Earlier
from cculp_gym.solvers.routes.holding import BARRED
from cculp_gym.solvers.routes.limits import Limits


class Consignment(NamedTuple):
    """Some SKUs of one drop."""

    drop: int
    skus: tuple[int, ...]
    latest_min: Float[np.ndarray, " vehicles"]  # BARRED where the vehicle cannot deliver it
    taken: Float[np.ndarray, "vehicles spaces"]
    is_tied: bool
    was_planned: bool
    earlier_min: float  # when it was due, or NaN if it has no turn to keep


# For each vehicle that is used, its consignments in the order of delivery.
Tours = dict[int, list[Consignment]]


class Found(NamedTuple):
    """Some tours, and what the router takes them and the goods that they leave out to cost."""

    tours: Tours
    cost: int


class Consigner:
    """Makes the consignments of one round."""

    def __init__(self, day: Day, limits: Limits, earlier: Earlier) -> None:
        self._day = day
        self._limits = limits
        self._earlier = earlier
        skus = day.instance.skus
        self._sides = as_sides(apart(day.instance.rules.apart_in_vehicle, skus), len(skus)) > 0
        tied = np.flatnonzero(earlier.is_tied)
        latest_min = limits.latest_min()
        latest_min[tied] = BARRED
        latest_min[tied, earlier.vehicle[tied]] = earlier.latest_min()[tied]
        latest_min[latest_min < day.earliest_min[day.sku_drop, None]] = BARRED
        self._latest_min = latest_min
        # What a vehicle has been seen to hold goes before any estimate.
        aboard = np.zeros_like(limits.offered)
        np.add.at(aboard, earlier.vehicle[tied], limits.taken[tied, earlier.vehicle[tied]])
        self.offered = np.maximum(limits.offered, aboard)

    def consignments(self, is_parted: Bool[np.ndarray, " drops"]) -> list[Consignment]:
        """Consign all that some vehicle can deliver. A parted drop has one for each kind."""
        found = []
        for drop in range(len(self._day.drops)):
            lumps = [lump for lump in self._lumps(drop) if self._takers(lump).any()]
            for part in self._parts(lumps, is_parted[drop]):
                found += [self._consignment(drop, skus) for skus in self._loads(part)]
        return found

    def _lumps(self, drop: int) -> list[Skus]:
        """List the SKUs of a drop that share a box, or each by itself."""
        skus = np.flatnonzero(self._day.sku_drop == drop)
        boxes = self._earlier.box[skus]
        return [skus[boxes == box] for box in dict.fromkeys(boxes.tolist())]

    def _may_go(self, skus: Skus) -> Bool[np.ndarray, " vehicles"]:
        sides = self._sides[skus].any(0).reshape(-1, 2)
        return (self._latest_min[skus].min(0) > BARRED) & ~sides.all(1).any()

    def _takers(self, skus: Skus) -> Bool[np.ndarray, " vehicles"]:
        fits = (self._limits.taken[skus].sum(0) <= self.offered + 1e-6).all(1)
        return self._may_go(skus) & fits

    def _parts(self, lumps: list[Skus], is_parted: bool) -> list[list[Skus]]:
        """Put together the lumps that have a vehicle in common, the fussiest first."""
        kinds: dict[bytes, list[Skus]] = {}
        for lump in lumps:
            traits = (np.floor(self._latest_min[lump].min(0) / 60), self._sides[lump].any(0))
            kinds.setdefault(np.concatenate(traits).tobytes(), []).append(lump)
        parts: list[list[Skus]] = []
        for kind in sorted(kinds.values(), key=lambda kind: self._may_go(kind[0]).sum()):
            joinable = (one for one in parts if self._may_join(one + kind))
            if not is_parted and (part := next(joinable, None)):
                part += kind
            else:
                parts.append(kind)
        return parts

    def _may_join(self, lumps: list[Skus]) -> bool:
        return bool(self._may_go(np.concatenate(lumps)).any())

    def _loads(self, lumps: list[Skus]) -> Iterator[Skus]:
        """Cut goods that no vehicle holds into full loads, and a rest."""
        whole = np.concatenate(lumps)
        if self._takers(whole).any():
            yield whole
            return
        load = lumps[0]
        for lump in lumps[1:]:
            if self._takers(np.append(load, lump)).any():
                load = np.append(load, lump)
            else:
                yield load
                load = lump
        yield load

    def _consignment(self, drop: int, skus: Skus) -> Consignment:
        return Consignment(
            drop=drop,
            skus=tuple(np.sort(skus).tolist()),
            latest_min=np.where(self._takers(skus), self._latest_min[skus].min(0), BARRED),
            taken=self._limits.taken[skus].sum(0),
            is_tied=bool(self._earlier.is_tied[skus].any()),
            was_planned=bool((self._earlier.box[skus] >= 0).any()),
            earlier_min=float(np.fmin.reduce(self._earlier.at_min[skus])),
        )
