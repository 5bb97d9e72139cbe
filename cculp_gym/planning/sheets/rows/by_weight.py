"""Lines that give only a weight, of which their category makes cases."""

import math

from cculp_gym.planning.setup.categories import CASE_KEYS
from cculp_gym.planning.sheets.rows.counting import Count
from cculp_gym.planning.sheets.rows.source import CountError, has_size
from cculp_gym.planning.sheets.rows.values import Values

# The floors of ISO 3394's cases, which tile a pallet, in dm.
_FLOORS_DM = ((12, 8), (6, 4), (4, 3), (3, 2), (2, 1.5), (1.5, 1))
_HEIGHT_OVER_WIDTH = 0.8
_MOST_HALVINGS = 3


def only_weight_kg(values: Values) -> float | None:
    """Return the weight of a line that has neither a quantity nor a volume."""
    if "quantity" in values or has_size(values, "volume_l"):
        return None
    return values.get("total_weight_kg", values.get("weight_kg"))


def in_cases(line: Values, weight_kg: float) -> Count:
    """Share a weight out evenly among whole cases. Less than half a case gets a smaller one."""
    if not all(key in line for key in CASE_KEYS):
        keys = " and ".join(CASE_KEYS)
        raise CountError("weight_kg", f"is all that it gives, so {line['category']} needs {keys}")
    case_kg, kg_per_l = (line[key] for key in CASE_KEYS)
    cases = math.ceil(round(weight_kg / case_kg, 6))
    halvings = min(_MOST_HALVINGS, max(0, math.floor(math.log2(case_kg / weight_kg))))
    sides_dm = _sides_dm(case_kg / 2**halvings / kg_per_l)
    note = (
        f"only a weight, so it is taken to be in cases of {line['category']} of up to "
        f"{case_kg:g} kg, at {kg_per_l:g} kg/L; the sizes and places are those of such cases"
    )
    volume_l = round(math.prod(sides_dm), 6)
    return Count(max(1, cases), weight_kg / max(1, cases), volume_l, sides_dm, (), [note])


def _sides_dm(volume_l: float) -> tuple[float, float, float]:
    """Give the case of this volume that is nearest to the usual shape, to a whole centimetre."""

    def misfit(floor_dm: tuple[float, float]) -> float:
        return abs(math.log(volume_l / math.prod(floor_dm) / (_HEIGHT_OVER_WIDTH * floor_dm[1])))

    length_dm, width_dm = min(_FLOORS_DM, key=misfit)
    return length_dm, width_dm, math.ceil(round(10 * volume_l / (length_dm * width_dm), 6)) / 10
