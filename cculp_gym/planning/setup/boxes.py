"""The container types of a setup file: usual values, and W/K from sizes and materials."""

import math
from collections.abc import Iterator

from cculp_gym.files.documents import FORMAT, SAFETY_FORMAT, plain
from cculp_gym.planning.setup.document import BOX_BUILD_KEYS, MATERIAL_KEYS, Entry, build_faults
from cculp_gym.problem import equipment
from cculp_gym.problem.errors import number_fault, unknown
from cculp_gym.problem.fields import place_in_list
from cculp_gym.problem.generators import goods
from cculp_gym.problem.physics import Physics

_LEAST_SIDE_MM = 10
_MOST_COOLANT_KG = 1e6
# A pack is about this thick, however little of the lid it covers.
_LEAST_COOLANT_LAYER_MM = 25
# A box whose size is at fault takes these, so that its other keys can still be checked.
_STAND_INS = {"ua_w_per_k": 1, "volume_l": 1}


def read_boxes(
    document: Entry, physics: Physics, uses_sizes: bool, faults: list[str]
) -> list[Entry]:
    """Return the container types in an instance's form. One with a usual name takes its values."""
    usual = _usual_boxes(physics)
    boxes = []
    for index, entry in enumerate(document.get("container_types", usual)):
        place = place_in_list("container_types", index, entry.get("name"))
        namesake = next((box for box in usual if box["name"] == entry.get("name")), {})
        faults_before = len(faults)
        box = _box(entry, namesake, document.get("format", FORMAT), place, faults)
        if uses_sizes and "inner_size_mm" in entry and len(faults) == faults_before:
            box = _with_sizes(box, entry)
        boxes.append(box)
    return boxes


def longest_box_side_dm(document: Entry) -> float:
    """Return the longest inner side of any box, which is infinite unless every box has a size."""
    boxes = document.get("container_types", [{}])
    return max(side for box in boxes for side in box.get("inner_size_mm", [math.inf])) / 100


def _usual_boxes(physics: Physics) -> list[Entry]:
    boxes = [plain(kind) for kind in goods.container_types(0)]
    if physics.has_heat_flows:
        for box in boxes:
            del box["tau_min"]
            box["ua_w_per_k"] = equipment.BOX_UA_W_PER_K[box["name"]]
    return boxes


def _box(entry: Entry, usual: Entry, file_format: int, place: str, faults: list[str]) -> Entry:
    given = {key: value for key, value in entry.items() if key not in BOX_BUILD_KEYS}
    coolant = entry.get("coolant")
    if isinstance(coolant, dict) and "kind" in coolant:
        given["coolant"] = _coolant(coolant, file_format, f"{place}.coolant", faults)
    coolant_kg = _coolant_kg(coolant)
    if not number_fault(entry.get("tare_kg")) and 0 <= entry["tare_kg"] < coolant_kg:
        faults.append(f"{place}.tare_kg must include the {coolant_kg:g} kg of coolant")
    derived: Entry = {"tare_kg": coolant_kg} if coolant_kg else {}
    if any(key in entry for key in BOX_BUILD_KEYS):
        wrong = list(_box_build_faults(entry))
        if wrong:
            faults += [place + fault for fault in wrong]
            return _STAND_INS | usual | given
        derived |= _from_build(entry, coolant_kg, place, faults)
    return usual | derived | given


def _with_sizes(box: Entry, entry: Entry) -> Entry:
    """Keep the sizes of a box in whole millimetres, with the height that its coolant takes."""
    inner_mm = [math.floor(side_mm) for side_mm in entry["inner_size_mm"]]
    walls_mm = 2 * entry.get("wall_mm", 0)
    outer_mm = [math.ceil(side_mm + walls_mm) for side_mm in entry["inner_size_mm"]]
    sized = {"inner_size_mm": inner_mm, "outer_size_mm": outer_mm} | box
    if isinstance(box.get("coolant"), dict):
        spread_mm = math.ceil(1e6 * _coolant_kg(box["coolant"]) / (inner_mm[0] * inner_mm[1]))
        sized["coolant"] = {"layer_mm": max(_LEAST_COOLANT_LAYER_MM, spread_mm)} | box["coolant"]
    return sized


def _from_build(entry: Entry, coolant_kg: float, place: str, faults: list[str]) -> Entry:
    """Work out a box's volumes and W/K from its size and its walls."""
    inner_m = [side_mm / 1000 for side_mm in entry["inner_size_mm"]]
    wall_m = entry.get("wall_mm", 0) / 1000
    # A litre for each kilogram of coolant is not there for goods.
    volume_l = round(1000 * math.prod(inner_m) - coolant_kg, 3)
    if volume_l <= 0:
        faults.append(f"{place}.coolant.kg of {coolant_kg:g} leaves no room for goods")
        volume_l = 0.001
    outer_m3 = math.prod(side_m + 2 * wall_m for side_m in inner_m)
    derived = {"volume_l": volume_l, "outer_volume_l": round(1000 * outer_m3, 3)}
    if "ua_w_per_k" not in entry:
        if "wall_material" in entry:
            w_per_m_k = equipment.CONDUCTIVITY_W_PER_M_K[entry["wall_material"]]
        else:
            w_per_m_k = entry["wall_w_per_m_k"]
        derived["ua_w_per_k"] = round(equipment.box_ua_w_per_k(inner_m, wall_m, w_per_m_k), 6)
    return derived


def _coolant_kg(coolant: object) -> float:
    """Return a coolant's mass, or 0 if it has none that can be used."""
    kg = coolant.get("kg", 0) if isinstance(coolant, dict) else 0
    return 0 if number_fault(kg, at_least=0, at_most=_MOST_COOLANT_KG) else kg


def _coolant(entry: Entry, file_format: int, place: str, faults: list[str]) -> Entry:
    """Complete a coolant from its kind."""
    given = dict(entry)
    kind = str(given.pop("kind"))
    if kind not in equipment.COOLANTS:
        faults.append(f"{place}.kind has {unknown('coolant', kind, equipment.COOLANTS)}")
        kind = "gel"
    make = equipment.coolant if file_format >= SAFETY_FORMAT else equipment.fast_coolant
    usual = make(kind, _coolant_kg(entry) or 1)
    return {key: value for key, value in usual.items() if key != "kg"} | given


def _box_build_faults(entry: Entry) -> Iterator[str]:
    yield from build_faults(entry, BOX_BUILD_KEYS, _LEAST_SIDE_MM)
    material_keys = [key for key in MATERIAL_KEYS if key in entry]
    if "ua_w_per_k" in entry:
        yield from (f": give ua_w_per_k or {key}, not both" for key in material_keys)
        return
    if "wall_mm" not in entry:
        yield ": missing key 'wall_mm'"
    if len(material_keys) != 1:
        yield ": give one of wall_material, wall_w_per_m_k and ua_w_per_k"
    materials = list(equipment.CONDUCTIVITY_W_PER_M_K)
    if "wall_material" in entry and entry["wall_material"] not in materials:
        yield f".wall_material has {unknown('material', entry['wall_material'], materials)}"
