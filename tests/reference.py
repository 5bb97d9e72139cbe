"""Plain simulators and brute force: the tests' references, which share no code with the package."""

import dataclasses
import functools
import itertools
import math
from collections import Counter

import numpy as np


def reference_temperatures(instance, vehicle, offset_c, kind, sku):
    """Air, box and SKU, one plain float at a time, as docs/physics.md writes them."""
    dt = instance.step_min
    eta = max(0.1, 1 - vehicle.derating_per_c * max(0, instance.ambient_c - 25))
    pull = dt * 60 * vehicle.cooling_kw * eta / vehicle.heat_capacity_kj_per_k
    rows = [(vehicle.start_c, vehicle.start_c, sku.start_c)]
    for t in range(round(instance.route_min / dt)):
        air, inside, goods = rows[-1]
        door = _door_min(vehicle, t, dt)
        free = (
            air
            - dt / vehicle.tau_min * (air - instance.ambient_c)
            + vehicle.door_rise_c_per_min * door
        )
        held = -math.inf if vehicle.setpoint_c is None else min(free, vehicle.setpoint_c)
        rows.append(
            (
                max(free - pull, held),
                inside - dt / kind.tau_min * (inside - (air + offset_c)),
                goods - dt / sku.tau_min * (goods - inside),
            )
        )
    return np.array(rows).T


def reference_heat_balance(instance, vehicle, offset_c, kind, skus):
    """Rows of air, coolant enthalpy and each SKU, as docs/physics.md writes them."""
    dt, ice = instance.step_min, kind.coolant
    weather = (
        instance.ambient_c if isinstance(instance.ambient_c, tuple) else [(0, instance.ambient_c)]
    )
    enthalpy = ice.solid_kj_per_kg_k * (ice.start_c - ice.melt_c) if ice else 0
    if enthalpy > 0:
        enthalpy = ice.latent_kj_per_kg + ice.liquid_kj_per_kg_k * (ice.start_c - ice.melt_c)
    rows = [(vehicle.start_c, enthalpy, *(sku.start_c for sku in skus))]
    for t in range(round(instance.route_min / dt)):
        (air, h, *goods), ambient = rows[-1], np.interp(t * dt, *np.transpose(weather))
        share = _door_min(vehicle, t, dt) / dt
        total = vehicle.ua_w_per_k + share * vehicle.door_ua_w_per_k
        keep = math.exp(-60 * dt * total / (1000 * vehicle.heat_capacity_kj_per_k))
        new_air, gain = ambient + (air - ambient) * keep, 1000 * (1 - keep) / total * (1 - share)
        if vehicle.setpoint_c is not None:
            cooling = vehicle.cooling_kw * max(
                0.1, 1 - vehicle.derating_per_c * max(0, ambient - 25)
            )
            low, high = new_air - gain * cooling, new_air + gain * vehicle.heating_kw
            new_air = min(max(vehicle.setpoint_c, low), high)
        links = [(kind.ua_w_per_k, air + offset_c)] + [
            (1000 * sku.weight_kg * sku.specific_heat_kj_per_kg_k / (60 * sku.tau_min), now)
            for sku, now in zip(skus, goods, strict=True)
            if sku.unload_min is None or (t + 1) * dt <= sku.unload_min
        ]
        has_ice = ice and (ice.liquid_kj_per_kg_k or h < ice.latent_kj_per_kg)
        if has_ice:
            melted = max(0, h - ice.latent_kj_per_kg) / (ice.liquid_kj_per_kg_k or 1)
            links.append((ice.ua_w_per_k, ice.melt_c + min(h, 0) / ice.solid_kj_per_kg_k + melted))
        inside = sum(g * c for g, c in links) / sum(g for g, _ in links)
        h += 60 * dt * ice.ua_w_per_k * (inside - links[-1][1]) / (1000 * ice.kg) if has_ice else 0
        warmed = (
            now + dt / sku.tau_min * (inside - now) for sku, now in zip(skus, goods, strict=True)
        )
        rows.append((new_air, h, *warmed))
    return np.array(rows).T


def reference_entry(instance, vehicle, offset_c, kind, sku):
    """Spoilage and penalty, in the paper's model."""
    return _costs(instance, sku, reference_temperatures(instance, vehicle, offset_c, kind, sku)[2])[
        :2
    ]


def reference_box(instance, vehicle, offset_c, kind, skus):
    """Spoilage plus penalty of a box's goods; infinite if one breaks a range that it must keep."""
    if instance.physics == "paper":
        curves = [_cached_temperatures(instance, vehicle, offset_c, kind, sku)[2] for sku in skus]
    else:
        curves = reference_heat_balance(instance, vehicle, offset_c, kind, skus)[2:]
    costs = [_costs(instance, sku, curve) for sku, curve in zip(skus, curves, strict=True)]
    strict = [sku.category in instance.rules.stay_in_range for sku in skus]
    if any(must and steps_out for must, (*_, steps_out) in zip(strict, costs, strict=True)):
        return math.inf
    for warming in (1, -1) if instance.rules.bad_day and any(strict) else ():
        day, truck, late = _on_a_bad_day(instance, vehicle, skus, warming)
        if reference_box(day, truck, offset_c, kind, late) == math.inf:
            return math.inf
    return sum(spoilage + penalty for spoilage, penalty, _ in costs)


def _on_a_bad_day(instance, vehicle, skus, warming):
    """The hot day or the cold one, for weather that is warmer than any setpoint."""
    bad, replace = instance.rules.bad_day, dataclasses.replace
    delay_min = bad.most_delay_min
    day = replace(
        instance,
        ambient_c=[(at, c + warming * bad.ambient_spread_c) for at, c in instance.ambient_c],
        route_min=instance.route_min + delay_min,
        rules=replace(instance.rules, bad_day=None, margin_c=0),
    )
    door_factor = 1 + warming * bad.door_spread
    stops = [
        replace(stop, at_min=stop.at_min + delay_min, door_min=stop.door_min * door_factor)
        for stop in vehicle.stops
    ]
    late = [replace(sku, unload_min=sku.unload_min and sku.unload_min + delay_min) for sku in skus]
    return day, replace(vehicle, stops=stops), late


def may_freeze(instance, vehicle, kind, skus):
    """Whether `keep_from_freezing` forbids this box in this vehicle, as docs/rules.md has it."""
    chilled = [sku for sku in skus if sku.min_c > -5 and sku.start_c > -5]
    frozen = [sku for sku in skus if sku not in chilled and (sku.start_c < 0 or sku.max_c < 0)]
    for sku in chilled if instance.rules.keep_from_freezing else ():
        threats = [("beside", other.category) for other in frozen]
        if kind.coolant and kind.coolant.melt_c < min(0, sku.min_c):
            threats.append(("box_type", kind.name))
        if vehicle.setpoint_c is not None and vehicle.setpoint_c < min(0, sku.min_c):
            threats.append(("vehicle", vehicle.name))
        exceptions = [e for e in instance.rules.freeze_exceptions if e.category == sku.category]
        if any(all(getattr(e, key) != name for e in exceptions) for key, name in threats):
            return True
    return False


_cached_temperatures = functools.lru_cache(4096)(reference_temperatures)


def _door_min(vehicle, t, dt):
    overlaps = [
        min(s.at_min + s.door_min, (t + 1) * dt) - max(s.at_min, t * dt) for s in vehicle.stops
    ]
    return min(dt, sum(max(0, overlap) for overlap in overlaps))


def _costs(instance, sku, temperatures):
    dt, costs = instance.step_min, instance.costs
    if sku.unload_min is not None:
        temperatures = temperatures[np.arange(len(temperatures)) * dt <= sku.unload_min + 1e-9]
    damage = dt / sku.shelf_life_min * (sku.q10 ** ((temperatures - sku.reference_c) / 10)).sum()
    spoilage = (
        sku.value_per_kg * sku.weight_kg * np.interp(damage, *np.transpose(instance.loss_curve))
    )

    def size(excess):
        excess = excess[excess > 1e-6]
        return len(excess) if costs.penalty_basis == "minutes" else excess.sum()

    warm, cold = size(temperatures[1:] - sku.max_c), size(sku.min_c - temperatures[1:])
    warm_rate = max(costs.penalty_rate, sku.least_penalty_rate)
    cold_rate = max(costs.cold_penalty_rate, sku.least_penalty_rate)
    return spoilage, dt * (warm_rate * warm + cold_rate * cold), warm + cold


def brute_force(instance, may_share=lambda skus: True, fixed=()):
    """The least total over every way to load the instance, or infinity.

    It tries each box for the first SKU that has none, with each set of others, in each place.
    The `fixed` boxes, each a vehicle's name, a slot, a type's name and SKU ids, must be among them.
    """
    carbon, skus, rules = instance.costs.carbon_price_per_kg, instance.skus, instance.rules

    def whole(amount):
        return round(1000 * amount)

    def price(item):
        return item.cost + carbon * item.emissions_kg

    def leaves(sku):
        return min(instance.route_min, math.inf if sku.unload_min is None else sku.unload_min)

    def mixes(goods, pairs):
        return any({*pair} <= {sku.category for sku in goods} for pair in pairs)

    def keeps_fixed(goods, *place):
        ids = {sku.id for sku in goods}
        return all((*place, ids) == (*own, {*held}) for *own, held in fixed if ids & {*held})

    def may_ride(goods, v, slot):
        aboard = [(other, sku) for vehicle, other, each in loaded if vehicle == v for sku in each]
        together = goods + [sku for _, sku in aboard]
        visits = {(sku.unload_min, sku.customer) for sku in together if sku.customer}
        minutes = [minute for minute, _ in visits if minute is not None]
        if rules.one_stop_at_a_time and len(set(minutes)) < len(minutes):
            return False
        return not mixes(together, rules.apart_in_vehicle) and not (
            rules.last_in_first_out
            and any(
                (slot - p) * (leaves(new) - leaves(old)) > 0 for p, old in aboard for new in goods
            )
        )

    @functools.cache
    def boxes_for(inside):
        goods = [skus[index] for index in inside]
        ml, g = (sum(whole(getattr(s, n)) for s in goods) for n in ("volume_l", "weight_kg"))
        if (
            mixes(goods, rules.apart_in_box)
            or (rules.one_customer_per_box and len({sku.customer for sku in goods}) > 1)
            or (rules.one_stop_per_box and len(set(map(leaves, goods))) > 1)
        ):
            return goods, []
        return goods, [
            (
                v,
                slot,
                t,
                g + whole(kind.tare_kg),
                reference_box(instance, vehicle, offset_c, kind, goods),
            )
            for v, vehicle in enumerate(instance.vehicles)
            for slot, offset_c in enumerate(instance.slot_offsets_c(vehicle))
            for t, kind in enumerate(instance.container_types)
            if ml <= whole(kind.volume_l) and g <= whole(kind.max_weight_kg) and may_share(goods)
            if all(vehicle.name in (s.vehicles or [vehicle.name]) for s in goods)
            if all(kind.name in (s.box_types or [kind.name]) for s in goods)
            if not may_freeze(instance, vehicle, kind, goods)
            if keeps_fixed(goods, vehicle.name, slot, kind.name)
        ]

    loaded = []
    best, pallet_ml, carried_g, boxes = math.inf, Counter(), Counter(), Counter()

    def extend(waiting, cost):
        nonlocal best
        if cost >= best or not waiting:
            best = min(best, cost)
            return
        for count in reversed(range(len(waiting))):
            for others in itertools.combinations(waiting[1:], count):
                goods, places = boxes_for((waiting[0], *others))
                rest = [index for index in waiting[1:] if index not in others]
                for v, slot, t, g, contents in places:
                    vehicle, kind = instance.vehicles[v], instance.container_types[t]
                    outer_ml = whole(kind.outer_volume_l or kind.volume_l)
                    if (
                        boxes[t] == kind.stock
                        or carried_g[v] + g > whole(vehicle.payload_kg)
                        or pallet_ml[v, slot] + outer_ml > whole(instance.pallet.volume_l)
                        or not may_ride(goods, v, slot)
                    ):
                        continue
                    added = contents + price(kind) + instance.pallet.cost * (not pallet_ml[v, slot])
                    added += price(vehicle) * (not boxes["in", v])
                    for sign in (1, -1):
                        carried_g[v] += sign * g
                        pallet_ml[v, slot] += sign * outer_ml
                        boxes.update({t: sign, ("in", v): sign})
                        if sign > 0:
                            loaded.append((v, slot, goods))
                            extend(rest, cost + added)
                            loaded.pop()

    extend(list(range(len(skus))), 0.0)
    return best + instance.costs.operating_per_min * instance.route_min
