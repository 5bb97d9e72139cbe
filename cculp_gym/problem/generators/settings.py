"""Scales, presets and overrides: what a generator is asked for."""

import dataclasses
from typing import Any

from cculp_gym.problem.consistency import MOST_SKUS
from cculp_gym.problem.errors import InputError, raise_faults, require_known
from cculp_gym.problem.fields import Record, amount, celsius, field_faults, number, text

SCALES: dict[str, dict[str, int]] = {
    "small": {"skus": 20, "order_lines": 50, "stops": 5, "route_min": 240},
    "medium": {"skus": 50, "order_lines": 150, "stops": 10, "route_min": 300},
    "large": {"skus": 100, "order_lines": 300, "stops": 15, "route_min": 360},
    "xlarge": {"skus": 1000, "order_lines": 3000, "stops": 15, "route_min": 360},
}
DEFAULT_SCALE = "medium"
# This preset also has a truck of its own.
FITTED = "paper-fit"
# A shelf life this short saturates the loss on any route, as the paper's figures imply.
PRESETS: dict[str, dict[str, float]] = {name: {"shelf_life_min": 1} for name in ("paper", FITTED)}
# This one has a generator of its own, which draws whole depots.
VARIED = "varied"
# No generator has this preset. It names a suite, whose families stand in the place of scales.
UNSEEN = "unseen"
PRESETS[VARIED] = {}
# No stop falls this close to either end of the route.
STOP_MARGIN_MIN = 30
# What CCULP-Transit-v0 takes beside the values of its generator.
SUPPLY_OVERRIDES = ("battery_kwh", "energy_price_per_kwh")
_COUNTS = ("skus", "order_lines", "stops")


def _share() -> Any:
    return number(None, at_least=0, at_most=1)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings(Record):
    """What a generator is asked for. An override of None leaves the value to the generator."""

    label: str = text()
    preset: str | None = text(None)
    skus: int = number(at_least=1, at_most=MOST_SKUS, whole=True)
    order_lines: int = number(at_least=1, at_most=100 * MOST_SKUS, whole=True)
    stops: int = number(at_least=0, at_most=1000, whole=True)
    route_min: float = number(at_least=2 * STOP_MARGIN_MIN, at_most=100_000)
    step_min: float = number(1, above=0)
    door_min: float = amount(3)
    ambient_c: float | None = celsius(None)
    q10_scale: float = number(1, above=0, at_most=10)
    shelf_life_min: float = number(7200, above=0)
    box_wear: float = number(0, at_least=0, at_most=0.95)
    penalty_rate: float | None = amount(None)
    carbon_price_per_kg: float = amount(0)
    stock_scale: float = number(1, at_least=0, at_most=100)
    frozen_share: float | None = _share()
    meat_share: float | None = _share()
    dairy_share: float | None = _share()
    vegetables_share: float | None = _share()
    medicine_share: float | None = _share()

    def share_of(self, category: str) -> float | None:
        """Give the share of the SKUs that a category is to have, if one is set."""
        return vars(self).get(f"{category}_share")


OVERRIDES = tuple(
    spec.name for spec in dataclasses.fields(Settings) if spec.name not in ("label", "preset")
)


def make_settings(
    scale: str | None,
    preset: str | None,
    overrides: dict[str, Any],
    scale_defaults: dict[str, dict[str, int]],
) -> Settings:
    """Check and merge a scale, a generator's own defaults for it, a preset and any overrides."""
    scale = DEFAULT_SCALE if scale is None else scale
    if preset == UNSEEN:
        raise InputError(
            f"the preset {UNSEEN!r} is for evaluate alone; unseen_instance(family, seed) gives one "
            "of its instances"
        )
    require_known("scale", scale, SCALES)
    if preset is not None:
        require_known("preset", preset, PRESETS)
    for name in overrides:
        require_known("override", name, OVERRIDES)
    values: dict[str, Any] = {
        **SCALES[scale],
        **scale_defaults.get(scale, {}),
        **PRESETS.get(preset or "", {}),
        **overrides,
    }
    label = "-".join(filter(None, [scale, preset, "custom" if overrides else None]))
    raise_faults("overrides", list(field_faults(Settings(label=label, **values))))
    shares = {name: value for name, value in values.items() if name.endswith("_share") and value}
    if round(sum(shares.values()), 9) > 1:
        raise InputError(f"overrides: {' and '.join(shares)} add up to more than 1")
    if "order_lines" not in overrides:
        lines_per_sku = SCALES[scale]["order_lines"] / SCALES[scale]["skus"]
        values["order_lines"] = round(values["skus"] * lines_per_sku)
    if values["order_lines"] < values["skus"]:
        raise InputError(f"order_lines must be at least skus ({values['skus']}): each has a line")
    # Plain Python numbers: NumPy's would set the dtype of the arrays that they touch.
    for name, value in values.items():
        if value is not None:
            values[name] = int(value) if name in _COUNTS else float(value)
    return Settings(label=label, preset=preset, **values)
