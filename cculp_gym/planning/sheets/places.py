"""Where each line goes, and what follows: its window for routing, or stops that clash."""

from cculp_gym.planning.setup.record import Setup
from cculp_gym.planning.sheets.rows.lines import Line, Lines
from cculp_gym.planning.sheets.rows.messages import Messages
from cculp_gym.planning.sheets.tables.columns import Header
from cculp_gym.planning.vocabulary.clock_cells import Clock
from cculp_gym.planning.vocabulary.roles import COORDINATES
from cculp_gym.problem.clock import DAY_MIN, after_midnight_min
from cculp_gym.problem.records import Sku
from cculp_gym.problem.routes.records import LONGEST_SHIFT_MIN, Location, Window
from cculp_gym.problem.routes.roads import SWAPPED, Drop, seems_swapped
from cculp_gym.problem.rules.clashes import clashes

_FIELDS_OF_A_PLACE = {"location": None, "window_min": None}


def set_locations(lines: Lines, header: Header, setup: Setup, messages: Messages) -> None:
    """Give each line its `location`, which may stand on only one of a customer's rows."""
    known: dict[object, set[Location]] = {}
    for line in lines.values():
        location = tuple(line.get(role) for role in COORDINATES)
        # Exports write two zeros for a place that is not known.
        if None not in location and any(location):
            line["location"] = location
            known.setdefault(_addressee(line), set()).add(line["location"])
    missing = [role for role in COORDINATES if role not in header.columns]
    if missing and setup.depot.routing:
        messages.sheet_faults.append(
            f"[routing] needs a column for the {' and the '.join(missing)}; if the sheet has other "
            'headers, map them under [columns], as in latitude = "Y"'
        )
    for number, line in lines.items():
        if missing or "location" in line:
            continue
        others = known.get(_addressee(line), ()) if _addressee(line) else ()
        if len(others) == 1:
            (line["location"],) = others
            messages.note(number, "coordinates taken from the other lines for the same place")
        elif setup.depot.routing:
            messages.fault(number, "has no latitude and longitude, which [routing] needs")
        else:
            messages.note(number, "no coordinates that can be read, so its leg is not checked")


def note_swapped_coordinates(lines: Lines, setup: Setup, messages: Messages) -> None:
    """Remark on the lines that would be far nearer to the depot the other way round."""
    routing = setup.depot.routing
    if routing is None:
        return
    for number, line in lines.items():
        if "location" in line and seems_swapped(routing.depot, line["location"]):
            messages.note(number, f"far from the depot; {SWAPPED}")


def _addressee(line: Line) -> object:
    return next(
        ((role, line[role]) for role in ("stop", "customer", "order") if role in line), None
    )


def set_windows(lines: Lines, setup: Setup, messages: Messages) -> None:
    """With routing, turn each line's times into the window in which a route must be there."""
    if setup.depot.routing is None:
        return
    for number, line in lines.items():
        last_min = line.pop("unload_min", None)
        opens = line.pop("window_start", None)
        is_exact = last_min is not None and "window_min" not in line and opens is None
        if last_min is None and opens is None:
            continue
        first_min = last_min if is_exact else _opening_min(opens, setup.stops.departure)
        last_min = LONGEST_SHIFT_MIN if last_min is None else last_min
        if first_min > last_min:
            messages.fault(number, "its window ends before it starts")
        line["window_min"] = (first_min, last_min)
    _share_windows(lines, messages)


def _share_windows(lines: Lines, messages: Messages) -> None:
    """Let a line with no window go with the others for its place, and not on a visit of its own."""

    def place(line: Line) -> object:
        return line.get("customer"), line.get("stop"), line.get("location")

    windows: dict[object, set[Window]] = {}
    for line in lines.values():
        if "window_min" in line:
            windows.setdefault(place(line), set()).add(line["window_min"])
    for number, line in lines.items():
        others = windows.get(place(line), ())
        if "window_min" in line or not others:
            continue
        if len(others) == 1:
            (line["window_min"],) = others
            messages.note(number, "window taken from the other lines for the same place")
        else:
            messages.note(number, "no window, though its place has several; it may go at any time")


def _opening_min(opens: Clock | float | None, departure: str) -> float:
    """Give the minute at which a window opens, which is 0 if it is open at the departure."""
    if not isinstance(opens, Clock):
        return opens or 0
    minutes = opens.after_midnight_min - after_midnight_min(departure)
    return minutes + DAY_MIN if minutes < -DAY_MIN / 2 else max(0, minutes)


def with_places(setup: Setup, skus: tuple[Sku, ...]) -> tuple[Setup, tuple[Sku, ...]]:
    """Keep the places and the windows where they matter: for routing, or where stops clash."""
    depot = setup.depot
    if depot.routing is None and any(clashes(depot, skus)):
        return setup, skus
    rules = depot.rules.with_values(one_stop_at_a_time=False, top_speed_kmh=None)
    depot = depot.with_values(rules=rules)
    if depot.routing is None:
        return setup.with_depot(depot), tuple(sku.with_values(**_FIELDS_OF_A_PLACE) for sku in skus)
    if setup.legs:
        matrix = setup.legs.among(list(dict.fromkeys(Drop.of(sku).name for sku in skus)))
        depot = depot.with_values(routing=depot.routing.with_values(matrix=matrix))
    return setup.with_depot(depot), skus
