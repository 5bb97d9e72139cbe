"""The goods that a depot deals in, and one day's SKUs."""

import functools
from typing import NamedTuple

from jaxtyping import Bool, Int

from cculp_gym.problem.arrays.dtypes import AnyArray, looked_up
from cculp_gym.problem.generators import goods
from cculp_gym.problem.generators.base import Draw, no_changes
from cculp_gym.problem.generators.random_streams import RandomStreams
from cculp_gym.problem.generators.settings import Settings
from cculp_gym.problem.records import Sku

Number = Int[AnyArray, ""]


class _Kind(NamedTuple):
    name: str
    min_c: float
    max_c: float
    start_deci_c: tuple[int, int]
    value_per_kg: int
    q10: float
    keeps_longer: int  # than chilled goods
    specific_heat_kj_per_kg_k: float
    may_be_strict: bool = False


_KINDS = (
    _Kind("frozen", -30, -15, (-250, -200), 45, 2.5, 36, 2.05, may_be_strict=True),
    _Kind("ice cream", -30, -18, (-260, -220), 60, 2.5, 36, 1.9, may_be_strict=True),
    _Kind("fish", -1, 3, (0, 15), 120, 3.0, 1, 3.5),
    _Kind("dairy", 2, 6, (30, 50), 40, 2.3, 1, 3.9),
    _Kind("vegetables", 4, 10, (50, 80), 15, 2.0, 1, 3.9),
    _Kind("fruit", 10, 16, (110, 140), 20, 2.2, 2, 3.6),
    _Kind("dry goods", 0, 30, (140, 200), 10, 2.0, 36, 1.6),
    _Kind("medicine", 2, 8, (40, 60), 1000, 2.0, 73, 2.5, may_be_strict=True),
    _Kind("meat", 0, 4, (10, 30), 80, 2.8, 1, 3.2),
    # A depot has this in place of meat, if it keeps nothing apart.
    _Kind("packed meat", 0, 4, (10, 30), 80, 2.8, 1, 3.2),
)
_DRAWN_KINDS = [kind.name for kind in _KINDS[:-1]]
APART_IN_BOX = (("meat", "dairy"), ("meat", "vegetables"))
_DEALS_IN_PCT = 50
_USUAL_WEIGHT = (20, 200)  # against 1 for a kind that the depot does not deal in
_VALUE_PCT = (30, 50, 70, 100, 100, 150, 200, 300)
# A SKU's share of the usual box. The largest still fits the smallest box beside its coolant.
LEAST_PER_MILLE = 85
_MOST_PER_MILLE = 620
_MEAN_PER_MILLE = (100, 400)
_SPREAD_PCT = (20, 90)
_WEIGHT_PER_VOLUME_PCT = (50, 130)  # of those shares, for a depot
_OWN_DENSITY_PCT = (70, 130)
_STEPS_IN_A_TIME_CONSTANT = 10


class Trade(NamedTuple):
    """What all the orders of one depot have in common."""

    kind_weights: Int[AnyArray, " kinds"]
    value_pct: Int[AnyArray, " kinds"]
    mean_per_mille: Number
    spread_pct: Number
    weight_pct: Number
    packs_its_meat: Bool[AnyArray, ""]

    @classmethod
    def draw(cls, random: RandomStreams) -> "Trade":
        """Draw the goods of a depot."""
        shape = (len(_DRAWN_KINDS),)
        is_usual = random.chance(_DEALS_IN_PCT, shape)
        return cls(
            kind_weights=1 + is_usual * random.between(*_USUAL_WEIGHT, shape),
            value_pct=random.pick(_VALUE_PCT, (len(_KINDS),)),
            mean_per_mille=random.between(*_MEAN_PER_MILLE),
            spread_pct=random.between(*_SPREAD_PCT),
            weight_pct=random.between(*_WEIGHT_PER_VOLUME_PCT),
            packs_its_meat=random.chance(50),
        )

    @property
    def box_per_mille(self) -> Number:
        """The share of the usual box that an average SKU takes, by volume or by weight."""
        return self.mean_per_mille * self.weight_pct.clip(100) // 100


@functools.lru_cache(maxsize=16)
def template_skus(settings: Settings) -> tuple[Sku, ...]:
    """Give a SKU of each kind, without the values that a draw sets."""
    return tuple(
        Sku(
            id=kind.name,
            category=kind.name,
            min_c=kind.min_c,
            max_c=kind.max_c,
            q10=kind.q10 * settings.q10_scale,
            shelf_life_min=settings.shelf_life_min * kind.keeps_longer,
            reference_c=sum(kind.start_deci_c) // 20,
            specific_heat_kj_per_kg_k=kind.specific_heat_kj_per_kg_k,
            volume_l=0,
            weight_kg=0,
            value_per_kg=0,
            start_c=0,
            tau_min=0,
        )
        for kind in _KINDS
    )


def may_be_strict(kind: Int[AnyArray, " skus"]) -> Bool[AnyArray, " skus"]:
    """Tell which SKUs a strict depot charges more for."""
    return looked_up([one.may_be_strict for one in _KINDS], kind) > 0


def must_not_freeze(kind: Int[AnyArray, " skus"]) -> Bool[AnyArray, " skus"]:
    """Tell which SKUs a careful depot keeps from dry ice and eutectics."""
    return looked_up([one.max_c > 0 for one in _KINDS], kind) > 0


def draw_skus(
    random: RandomStreams,
    settings: Settings,
    trade: Trade,
    usual_box: tuple[Number, Number],
    step_deci_min: Number,
) -> Draw:
    """Draw the SKUs of a day, given the litres and the kilograms that the usual box holds."""
    shape = (settings.skus,)
    box_l, box_kg = usual_box
    kind = goods.draw_kinds(random, settings, _DRAWN_KINDS, trade.kind_weights)
    kind = kind + (trade.packs_its_meat & (kind == _DRAWN_KINDS.index("meat")))
    reach = trade.mean_per_mille * trade.spread_pct // 100
    per_mille = trade.mean_per_mille + random.between(-reach, reach, shape)
    per_mille = per_mille.clip(LEAST_PER_MILLE, _MOST_PER_MILLE)
    by_weight = per_mille * trade.weight_pct * random.between(*_OWN_DENSITY_PCT, shape) // 100**2
    # It is rounded up, so that no box holds more SKUs than `LEAST_PER_MILLE` allows.
    deci_l = -(-per_mille * box_l // 100)
    weight_g = by_weight.clip(max=_MOST_PER_MILLE) * box_kg
    coldest, warmest = looked_up([one.start_deci_c for one in _KINDS], kind).T
    tau_deci_min = goods.sku_tau_deci_min(template_skus(settings), kind, deci_l, weight_g)
    usual_value = looked_up([one.value_per_kg for one in _KINDS], kind)

    changes = no_changes()
    changes.sku_sizes.update(volume_l=100 * deci_l, weight_kg=weight_g)
    changes.skus.update(
        start_c=random.between(coldest, warmest, shape) / 10,
        # The time step could not follow quicker goods, so those are taken to be wrapped.
        tau_min=tau_deci_min.clip(_STEPS_IN_A_TIME_CONSTANT * step_deci_min) / 10,
        value_per_kg=usual_value * trade.value_pct[kind] / 100,
    )
    return Draw(kind, changes)
