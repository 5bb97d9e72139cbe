"""A made-up town for the tests of routing and replanning."""

import math
import re

from sheet_support import INIT

DEPOT = (52.0, -1.0)
KM_A_DEGREE = 111.195
ROUTING = f"\n[routing]\ndepot = {list(DEPOT)}\nspeed_kmh = 60\ndetour = 1\n"
ROUTED = INIT + ROUTING
BY_VOLUME = re.sub(r"(?ms)^\[\[carriers\]\]$.*?\n\n", "", INIT)
GOODS = {
    "milk": "dairy,6,30x20x20",
    "ham": "meat,1,20x15x5",
    "peas": "frozen,2.5,25x20x10",
    "rice": "ambient,12,40x30x20",
    "insulin": "medicine,0.2,10x8x4",
    "sand": "ambient,40,40x30x20",
}
HEADER = "sku,category,weight_kg,dimensions (cm),quantity,customer,latitude,longitude"


def at(east_km, north_km):
    latitude = DEPOT[0] + north_km / KM_A_DEGREE
    longitude = DEPOT[1] + east_km / KM_A_DEGREE / math.cos(math.radians(DEPOT[0]))
    return round(latitude, 5), round(longitude, 5)


def row(product, quantity, customer, east_km, north_km, *more):
    cells = (product, GOODS[product], quantity, customer, *at(east_km, north_km), *more)
    return ",".join(map(str, cells))


def sheet(rows, *more_columns):
    return "\n".join([",".join([HEADER, *more_columns]), *rows]) + "\n"


def ring(shops=6, radius_km=10):
    """Each shop orders two things. The shops are listed out of their order on the ring."""
    rows = []
    for shop in sorted(range(shops), key=lambda shop: shop % 2):
        angle = 2 * math.pi * shop / shops
        place = (f"Shop {shop}", radius_km * math.cos(angle), radius_km * math.sin(angle))
        rows.append(row("milk", 2 + shop % 3, *place))
        rows.append(row(("ham", "peas", "rice")[shop % 3], 4, *place))
    return rows


def km_between(one, other):
    """By the law of cosines, which the package does not use."""
    (a, b), (c, d) = (map(math.radians, place) for place in (one, other))
    cosine = math.sin(a) * math.sin(c) + math.cos(a) * math.cos(c) * math.cos(b - d)
    return 6371.0088 * math.acos(min(1, cosine))


def length_km(route):
    places = [DEPOT, *(visit.location for visit in route.visits), DEPOT]
    return sum(map(km_between, places, places[1:]))


def customers(route):
    return [visit.customer for visit in route.visits]
