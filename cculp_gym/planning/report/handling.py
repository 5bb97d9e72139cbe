"""What packers and drivers must do about the coolants in a plan."""

from cculp_gym.planning.report.loads import Load, named_boxes
from cculp_gym.planning.report.manifest import Manifest

BARRIER = "put a barrier between the frozen packs and the goods"


def handling_notes(manifest: Manifest) -> list[str]:
    """Give the notes of all vehicles, each under its vehicle's name."""
    return [f"{load.vehicle.name}: {note}" for load in manifest.loads for note in notes_on(load)]


def notes_on(load: Load) -> list[str]:
    """Give the notes for one vehicle: the boxes that need a barrier, and its dry ice."""
    notes = [barrier_note(load), dry_ice_note(load)]
    return [note for note in notes if note]


def barrier_note(load: Load) -> str:
    """Ask for a barrier in the boxes of this vehicle that need one, if any do."""
    boxes = [box for box in load.boxes if box.needs_barrier]
    if not boxes:
        return ""
    return (
        f"In {named_boxes(boxes)}, {BARRIER}, such as corrugated card or bubble wrap. "
        "Goods that touch a frozen pack can freeze."
    )


def dry_ice_note(load: Load) -> str:
    """Give this vehicle's dry ice and the word on ventilation, if it carries any."""
    if not load.dry_ice_kg:
        return ""
    return (
        f"{load.dry_ice_kg:,g} kg of dry ice is aboard. It gives off carbon dioxide, which can "
        "suffocate: keep the cab ventilated, and air the load space before anyone steps in."
    )
