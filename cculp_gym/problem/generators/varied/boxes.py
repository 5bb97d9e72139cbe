"""The eight pack-outs of a depot: their sizes, walls, coolants, prices and stock."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from cculp_gym.problem import equipment
from cculp_gym.problem.arrays.by_field import UNLIMITED_STOCK, Fields
from cculp_gym.problem.arrays.dtypes import AnyArray, library_of, looked_up
from cculp_gym.problem.arrays.trips import Coolants, to_coolants
from cculp_gym.problem.generators.random_streams import RandomStreams
from cculp_gym.problem.generators.settings import Settings
from cculp_gym.problem.generators.varied.orders import Number
from cculp_gym.problem.records import ContainerType, Coolant

_USUAL_L = (20, 26, 34, 45, 60, 75, 96, 96, 110, 130)
_G_PER_L = (220, 500)
_ONE_SIZE_PCT = 60
SIZE_PCT = (70, 140)
_PRICE_PCT = (60, 160)
_REFERENCE_L = 96


class _Wall(NamedTuple):
    mw_per_m2_k: int
    price: int  # for a box of `_REFERENCE_L`
    outer_pct: int  # of the room inside


def _wall(material: str, mm: int, price: int, outer_pct: int) -> _Wall:
    resistance = mm / 1000 / equipment.CONDUCTIVITY_W_PER_M_K[material]
    mw_per_m2_k = round(1000 / (resistance + equipment.SURFACE_RESISTANCE_M2_K_PER_W))
    return _Wall(mw_per_m2_k, price, outer_pct)


_WALLS = (
    _wall("cardboard", 7, 2, 105),
    _wall("eps", 20, 8, 115),
    _wall("epp", 30, 15, 125),
    _wall("epp", 50, 21, 140),
    _wall("pur", 50, 30, 140),
)
# A box's surface by its litres, a tenth above a cube's.
_SURFACE_CM2 = np.array([round(660 * litres ** (2 / 3)) for litres in range(200)])
_COOLANTS = (None, "gel", "chilled gel", "eutectic", "dry ice")
_FIRST_DEEP_COLD = _COOLANTS.index("eutectic")
_COOLANT_DECI_PRICE_PER_KG = (0, 15, 8, 20, 80)
_COOLANT_G_PER_L = (12, 50)
_COOLANT_CONDUCTANCE_PCT = (60, 160)  # of the usual one
# Each type's ranges, as places in those lists. All depots can pack dry, chilled and frozen goods.
_WALL_RANGES = ((0, 0), (1, 2), (0, 4), (0, 4), (0, 4), (1, 4), (1, 3), (2, 4))
_COOLANT_RANGES = ((0, 0), (0, 0), (0, 2), (0, 4), (1, 4), (3, 4), (1, 2), (4, 4))
TYPES = len(_WALL_RANGES)
_PLAIN_TYPES = 2  # the first ones, which never run out
_SCARCE_PCT = 55
_STOCK_PCT = (5, 60)  # of the boxes that a day needs


class PackOuts(NamedTuple):
    """What has been drawn of a depot's box types."""

    usual_l: Number
    usual_kg: Number
    size_pct: Int[AnyArray, " types"]
    wall: Int[AnyArray, " types"]
    coolant: Int[AnyArray, " types"]
    coolant_deci_kg: Int[AnyArray, " types"]
    conductance_pct: Int[AnyArray, " types"]

    @classmethod
    def draw(cls, random: RandomStreams) -> "PackOuts":
        """Draw the boxes of a depot."""
        shape = (TYPES,)
        usual_l = random.pick(_USUAL_L)
        usual_kg = usual_l * random.between(*_G_PER_L) // 1000 + 1
        has_one_size = random.chance(_ONE_SIZE_PCT)
        size_pct = random.xp.where(has_one_size, 100, random.between(*SIZE_PCT, shape))
        coolant = random.in_each(_COOLANT_RANGES)
        coolant_g = usual_l * size_pct * random.between(*_COOLANT_G_PER_L, shape) // 100
        return cls(
            usual_l=usual_l,
            usual_kg=usual_kg,
            size_pct=size_pct,
            wall=random.in_each(_WALL_RANGES),
            coolant=coolant,
            coolant_deci_kg=(coolant > 0) * (coolant_g // 100 + 1),
            conductance_pct=random.between(*_COOLANT_CONDUCTANCE_PCT, shape),
        )

    @property
    def outer_l(self) -> Int[AnyArray, " types"]:
        """The room that each takes on a pallet."""
        return self.usual_l * self.size_pct * self._walls.outer_pct // 100**2 + 1

    @property
    def can_freeze_goods(self) -> Bool[AnyArray, " types"]:
        """Whether each has a eutectic or dry ice."""
        return self.coolant >= _FIRST_DEEP_COLD

    @property
    def _walls(self) -> Any:
        return _Wall(*looked_up(_WALLS, self.wall).T)

    def fields(self, random: RandomStreams, settings: Settings, boxes_needed: Number) -> Fields:
        """Give the fields of the container types but the coolant, with drawn prices and stock."""
        shape = (TYPES,)
        deci_l = self.usual_l * self.size_pct // 10
        surface_cm2 = looked_up(_SURFACE_CM2, deci_l // 10)
        mw_per_k = surface_cm2 * self._walls.mw_per_m2_k // 100**2
        wall_deci_price = 10 * self._walls.price * surface_cm2 // int(_SURFACE_CM2[_REFERENCE_L])
        per_kg = looked_up(_COOLANT_DECI_PRICE_PER_KG, self.coolant)
        deci_price = wall_deci_price + per_kg * self.coolant_deci_kg // 10
        is_scarce = random.chance(_SCARCE_PCT, shape) & (np.arange(TYPES) >= _PLAIN_TYPES)
        stock_pct = random.between(*_STOCK_PCT, shape) * round(100 * settings.stock_scale) // 100
        return {
            "cost": (deci_price * random.between(*_PRICE_PCT, shape) // 100 + 1) / 10,
            "ua_w_per_k": mw_per_k / 1000 / (1 - settings.box_wear),
            "volume_l": (deci_l - self.coolant_deci_kg) / 10,
            "max_weight_kg": self.usual_kg * self.size_pct / 100,
            "outer_volume_l": self.outer_l / 1,
            "tare_kg": (deci_l // 100 + self.coolant_deci_kg) / 10,
            "stock": random.xp.where(
                is_scarce, -(-boxes_needed * stock_pct // 100), UNLIMITED_STOCK
            ),
        }

    def coolants(self) -> Coolants:
        """Give the coolants as a trip has them."""
        xp = library_of(self.coolant)
        per_kg = to_coolants([_usual_coolant(name) for name in _COOLANTS])
        usual = Coolants(*(xp.asarray(values.tolist())[self.coolant] for values in per_kg))
        kg = xp.where(self.coolant > 0, self.coolant_deci_kg / 10, usual.kg)
        effective_kg = self.coolant_deci_kg * self.conductance_pct / 1000
        return usual._replace(kg=kg, ua_w_per_k=usual.ua_w_per_k * effective_kg)

    def with_coolants(self, kinds: tuple[ContainerType, ...]) -> tuple[ContainerType, ...]:
        """Put the coolants, which must have been drawn in NumPy, into the records of the types."""
        drawn = self.coolants()
        filled = []
        for index, kind in enumerate(kinds):
            coolant = _usual_coolant(_COOLANTS[self.coolant[index]])
            if coolant is not None:
                own = {name: getattr(drawn, name)[index].item() for name in ("kg", "ua_w_per_k")}
                coolant = coolant.with_values(**own)
            filled.append(kind.with_values(coolant=coolant))
        return tuple(filled)


def template_types() -> tuple[ContainerType, ...]:
    """Give the box types, with stand-ins for the values that a draw sets."""
    return tuple(
        ContainerType(name=f"box-{number}", cost=0, ua_w_per_k=1, volume_l=1, max_weight_kg=1)
        for number in range(1, TYPES + 1)
    )


def _usual_coolant(name: str | None) -> Coolant | None:
    return None if name is None else Coolant(**equipment.coolant(name, 1))
