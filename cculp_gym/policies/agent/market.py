"""The network's recurrent layer: prices for room, which follow demand from step to step.

In each round the SKUs still to place choose softly among the columns of the cost table. A price
then rises where more room is wanted than there is, and falls elsewhere, as in Sinkhorn's scaling.
SKUs count as a fluid here. Axes are those of reading.py, and C is T and Z flattened.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from cculp_gym.policies.agent.habits import Habits, Room
from cculp_gym.policies.agent.reading import Scene, Situation
from cculp_gym.problem.arrays import Array

_CLOSED, _HIGHEST_PRICE = 1e5, 2e3
# In one round, demand counts as at most this many times supply, or the reverse.
_MOST_IMBALANCE = 7.4
# In units of `price_unit`: anything dearer is read as this.
OUT_OF_REACH = 100


class Market(NamedTuple):
    hired: Array  # [Z] 1 where the zone's vehicle is meant to be used
    price: Array  # [T, Z] of a unit of size
    zone_rent: Array  # [Z] the part of that which is due to scarce places
    type_rent: Array  # [T, 1] and to scarce stock
    need: Array  # [T, Z] the new boxes wanted
    level: Array  # the mean price paid


class Outcome(NamedTuple):
    """What some rounds have shown, beside the prices. Money is for a unit of size."""

    demand: Array  # [T, Z]
    new_price: Array  # [T, Z] in a new box
    choice: Array  # [C, M] how many of each row's SKUs chose the column
    asked: Array  # [C] the prices before the rounds
    above: Array  # [C, M] what a column would then cost a SKU, above its best
    regret: Array  # [M] the least of those that is not nearly zero
    captive: Array  # [M] from 0 to 1, as the regret grows
    cost: Array  # in all, for the rest of the episode, without pallets and vehicles
    strain: Array  # what the overstated demand and the unplanned vehicles' surcharge add to it


def empty_market(hired: Array, scene: Scene) -> Market:
    types, zones, _ = scene.unit_cost.shape
    zeros = functools.partial(jnp.zeros, dtype=jnp.float32)
    rents = zeros(zones), zeros((types, 1))
    return Market(hired, zeros((types, zones)), *rents, zeros((types, zones)) + 0.5, zeros(()))


def price_unit(market: Market) -> Array:
    """A hot day's prices are a hundred times a mild one's, so they are read in this unit."""
    return 0.3 + market.level


def _fading(amount: Array, span: Array) -> Array:
    """The slope of amount / (amount + span): a fixed price weighs most on the first box."""
    return span / (amount + span) ** 2


def _carriage(market: Market, scene: Scene, now: Situation, habits: Habits) -> Array:
    """[Z] what a unit of size in a new box bears of its pallet and vehicle."""
    in_zone = sum(market.need)
    planned = habits.vehicle_charge * _fading(scene.in_vehicle(in_zone), habits.vehicle_span)
    pallet = now.pallet_fee * habits.pallet_charge * _fading(in_zone, habits.pallet_span)
    return pallet + now.vehicle_fee * jnp.where(market.hired > 0, planned, habits.unplanned_charge)


def _pressure(wanted: Array, offered: Array) -> Array:
    ratio = (wanted + 1e-4) / (offered + 1e-4)
    return jnp.log(jnp.clip(ratio, 1 / _MOST_IMBALANCE, _MOST_IMBALANCE))


def _shared_pressure(wanted: Array, room: Array, offered: Array, total: Callable) -> Array:
    """On new boxes that several columns share. Spare room in one is of no help to another."""
    short = wanted > room
    sums = total(jnp.stack([wanted, room, short * wanted, short * room], 1))
    return jnp.maximum(_pressure(sums[0], offered + sums[1]), _pressure(sums[2], offered + sums[3]))


def _over_zones(values: Array) -> Array:
    return values.sum(2, keepdims=True).swapaxes(0, 1)


def trade(
    market: Market,
    scene: Scene,
    now: Situation,
    room: Room,
    habits: Habits,
    rounds: int,
    least_softness: Array = 0.0,
) -> tuple[Market, Outcome]:
    softness = jnp.maximum(habits.least_softness + habits.softness * market.level, least_softness)
    fill, unit = jnp.exp(-habits.new_waste), price_unit(market)
    box_size = fill * scene.box_size
    places, stock = fill * now.places, box_size * now.stock
    carriage = _carriage(market, scene, now, habits)
    surcharge = 1 + habits.box_surcharge * habits.box_span / (market.need + habits.box_span)

    def new_price(zone_rent: Array, type_rent: Array) -> Array:
        price = surcharge * (scene.box_price / box_size + zone_rent + type_rent) + carriage
        return jnp.where(now.can_open, price, _CLOSED)

    def cheaper(open_price: Array, *rents: Array) -> Array:
        return jnp.minimum(new_price(*rents), jnp.where(room.size > 0, open_price, _CLOSED))

    def moved(price: Array, pressure: Array) -> Array:
        return jnp.clip(price + habits.stride * softness * pressure, 0, _HIGHEST_PRICE)

    # The costly exponentials are taken once. Each round then only scales the columns.
    asked = cheaper(market.price, market.zone_rent, market.type_rent)
    charge = (scene.unit_cost + asked[..., None]).reshape(asked.size, -1)
    worth, own_charge = charge.min(0), now.in_hand / now.size[2] + asked
    above = charge - worth
    liking, own_liking = (
        jnp.exp(jnp.maximum(excess * (-1 / softness), -40))
        for excess in (above, own_charge - own_charge.min())
    )
    regret = jnp.where(above > habits.near_tie * unit, above, OUT_OF_REACH * unit).min(0)
    captive = regret / (regret + habits.high_stake * unit)
    mass = now.count * scene.sku_size[2]
    overstated = (1 + habits.margin + habits.caution * captive) * mass

    def one_round(carry: tuple, _: None) -> tuple[tuple, None]:
        price, zone_rent, type_rent, *_shown = carry
        scale = jnp.exp(jnp.clip((asked - price) / softness, -15, 15))
        own = scale * own_liking
        demand = scale * (liking @ (overstated / (scale.ravel() @ liking))).reshape(scale.shape)
        demand += own * (now.size[2] / own.sum())
        # The demand that there would be at the price of a new box.
        discount = jnp.clip((price - new_price(zone_rent, type_rent)) / softness, -20, 2)
        short = now.can_open * demand * jnp.exp(discount), now.can_open * room.size
        zone_rent = moved(zone_rent, _shared_pressure(*short, places, sum))
        type_rent = moved(type_rent, _shared_pressure(*short, stock, _over_zones))
        price = cheaper(moved(price, _pressure(demand, room.size)), zone_rent, type_rent)
        return (price, zone_rent, type_rent, demand, scale), None

    start = asked, market.zone_rent, market.type_rent, asked, asked
    price, zone_rent, type_rent, demand, scale = jax.lax.scan(one_round, start, length=rounds)[0]
    need = now.can_open * jnp.maximum(demand - room.size, 0) / box_size
    level = (demand * jnp.minimum(price, _HIGHEST_PRICE)).sum() / (demand.sum() + 1e-6)
    # What the SKUs would pay at the asked prices, less the part of it that nobody is paid.
    rents = market.zone_rent @ places + (market.type_rent * stock).sum() + (asked * room.size).sum()
    borne = carriage * sum(need * box_size)
    cost = mass @ worth + now.size[2] * own_charge.min() - rents - borne.sum()
    strain = (overstated - mass) @ worth + (1 - market.hired) @ borne
    choice = scale.reshape(-1, 1) * liking * (now.count / (scale.ravel() @ liking))
    new = new_price(zone_rent, type_rent)
    return (
        Market(market.hired, price, zone_rent, type_rent, (market.need + need) / 2, level),
        Outcome(demand, new, choice, asked.ravel(), above, regret, captive, cost, strain),
    )


class View(NamedTuple):
    """All that the agent knows at one step."""

    scene: Scene
    now: Situation
    room: Room
    habits: Habits
    market: Market
    outcome: Outcome

    def in_columns(self, column: Array, *values: Array) -> Array:
        """[values, K] the entries of these columns, from arrays that broadcast to [T, Z]."""
        spread = jnp.broadcast_arrays(*values, self.market.price)[:-1]
        return jnp.stack(spread, -1, dtype=jnp.float32).reshape(-1, len(values))[column].T

    def cost_to_go(self) -> Array:
        """The market's estimate, with the pallets and vehicles that it would use."""
        boxes, zones, site = sum(self.market.need), self.scene.vehicle_zones, self.scene.site
        whole, rest = jnp.divmod(jnp.maximum(boxes - self.now.paid_places, 0), site.pallet_boxes)
        # The need is overstated, so a pallet's worth and a little over is still one pallet.
        pallets = (whole + jnp.clip(2 * rest - jnp.minimum(whole, 1), 0, 1)).sum()
        fees = zones @ self.now.vehicle_fee / jnp.maximum(zones.sum(1), 1)
        vehicles = fees @ jnp.minimum(10 * zones @ boxes, 1)
        return self.outcome.cost + site.pallet_price * pallets + vehicles
