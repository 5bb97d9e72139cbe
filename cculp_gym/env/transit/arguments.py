"""From the arguments that every interface of CCULP-Transit-v0 takes to a `TransitCore`."""

from typing import Any

from cculp_gym.env.shells.checks import refuse_beside_an_instance, require_arguments
from cculp_gym.env.transit.core import TransitCore
from cculp_gym.env.transit.load import NO_BATTERY_KWH
from cculp_gym.env.transit.sources import Fixed, Generated
from cculp_gym.files.instances import as_instance, planned
from cculp_gym.problem.checker import check_plan
from cculp_gym.problem.errors import InputError, require_known, require_number
from cculp_gym.problem.generators.settings import OVERRIDES, SUPPLY_OVERRIDES, make_settings
from cculp_gym.problem.generators.transit import TransitGenerator
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.physics import HEAT_BALANCE, physics_of
from cculp_gym.problem.plan import Plan
from cculp_gym.problem.rules.ranges import with_ranges_priced

_ARGUMENTS = ("scale", "instance", "plan", "vehicle", *SUPPLY_OVERRIDES, *OVERRIDES)
_USUAL_CNY_PER_KWH = 3.0


def build_core(
    env_id: str,
    *,
    scale: str | None = None,
    preset: str | None = None,
    instance: Any = None,
    plan: Any = None,
    vehicle: str | None = None,
    battery_kwh: float | None = None,
    energy_price_per_kwh: float | None = None,
    **overrides: Any,
) -> TransitCore:
    """Check the arguments, and make the core that plays them. It starts no JAX backend."""
    require_arguments(overrides, _ARGUMENTS)
    if preset is not None:
        raise InputError(f"{env_id} has no presets")
    source: Fixed | Generated
    if instance is None and plan is None and vehicle is None:
        source = _generated(env_id, scale, overrides)
    else:
        refuse_beside_an_instance({"scale": scale} | overrides)
        source = _fixed(instance, plan, vehicle)
    if battery_kwh is not None:
        require_number("battery_kwh", battery_kwh, above=0, at_most=NO_BATTERY_KWH)
    price = _energy_price(source, energy_price_per_kwh)
    return TransitCore(source, price, float(battery_kwh or NO_BATTERY_KWH))


def _generated(env_id: str, scale: str | None, overrides: dict[str, Any]) -> Generated:
    unused = [name for name in TransitGenerator.unused_overrides if name in overrides]
    if unused:
        raise InputError(f"{env_id} has no use for the override {', '.join(unused)}")
    if scale is not None:
        require_known("scale", scale, TransitGenerator.scale_defaults)
    settings = make_settings(scale, None, overrides, TransitGenerator.scale_defaults)
    require_number("stops", settings.stops, at_least=1)
    return Generated(TransitGenerator(settings))


def _fixed(given_instance: Any, given_plan: Any, vehicle: str | None) -> Fixed:
    if given_instance is None or given_plan is None:
        raise InputError("give both an instance and its plan, or neither for generated loads")
    instance = as_instance(given_instance)
    if not physics_of(instance).has_heat_flows:
        raise InputError(
            f"{instance.name!r} has physics {instance.physics!r}; control needs {HEAT_BALANCE!r}"
        )
    instance, plan = planned(instance, given_plan)
    check_plan(instance, plan)
    # The instance now has them in it.
    plan = plan.with_values(routes=(), portions=())
    name = _controlled_vehicle(instance, plan, vehicle)
    return Fixed(with_ranges_priced(instance), plan, name)


def _controlled_vehicle(instance: Instance, plan: Plan, wanted: str | None) -> str:
    loaded = list(dict.fromkeys(name for name, _, _ in plan.containers()))
    cooled = [
        one.name
        for one in instance.vehicles
        if one.name in loaded and one.setpoint_c is not None and one.cooling_kw
    ]
    if wanted is not None:
        require_known("loaded vehicle", wanted, loaded)
        if wanted not in cooled:
            raise InputError(f"vehicle {wanted!r} has no cooling unit to control")
        return wanted
    if not cooled:
        raise InputError("the plan loads no vehicle with a cooling unit to control")
    if len(cooled) > 1:
        raise InputError(f"the plan loads {', '.join(map(repr, cooled))}; name one as vehicle")
    return cooled[0]


def _energy_price(source: Fixed | Generated, given: float | None) -> float:
    if given is not None:
        require_number("energy_price_per_kwh", given, at_least=0, at_most=1e9)
        return float(given)
    if isinstance(source, Fixed) and source.instance.currency != "CNY":
        currency = source.instance.currency
        raise InputError(f"the instance's prices are in {currency}; give energy_price_per_kwh")
    return _USUAL_CNY_PER_KWH
