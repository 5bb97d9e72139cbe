"""The columns of a table with their roles, and how a message names one or has it mapped."""

import dataclasses
import functools
from collections.abc import Sequence

from cculp_gym.planning.grids.cells import Cell
from cculp_gym.planning.setup.sheet_settings import setting
from cculp_gym.planning.vocabulary import units
from cculp_gym.planning.vocabulary.meanings import MAPPED, spaced, spellings
from cculp_gym.planning.vocabulary.roles import (
    MEASURES,
    OF_ONE,
    OF_PACK,
    ROLES,
    SIDES,
    SIZES,
    measures_of,
    sources,
)

# Each line needs these, from its own row, from a product list or from the setup.
NEEDED = ("sku", "category", *SIZES)


@dataclasses.dataclass(frozen=True)
class Column:
    """A column of a table, as its header describes it."""

    index: int
    header: str
    rank: int = 0  # of two columns with one role, that of the lower rank is read
    unit: str | None = None
    narrower_role: str | None = None  # such as quantity_to_ship, where it serves as the quantity

    @functools.cached_property
    def name(self) -> str:
        """The words of its header."""
        return spaced(self.header)

    @functools.cached_property
    def thing(self) -> str | None:
        """The pack, or else the piece, that its header names."""
        return units.thing_in(self.name)

    @functools.cached_property
    def place(self) -> str:
        """Its letters and its header, as in "column C (Qty)"."""
        letters = ""
        number = self.index + 1
        while number:
            number, rest = divmod(number - 1, 26)
            letters = chr(ord("A") + rest) + letters
        return f"column {letters} ({self.header})"

    @property
    def how_to_ignore(self) -> str:
        """The line of a setup file that has it passed over."""
        return setting("ignore", [self.header])

    def how_to_map(self, role: str) -> str:
        """Return the line of a setup file that gives it this role."""
        return setting(our_name(role, self.header), self.header)

    def how_to_settle(self, size: str, of_products: bool = False) -> str:
        """Return the way out for a size whose header does not say what it is of."""
        advice = f"if it is for one unit, set {self.how_to_map(size)}"
        if not of_products:
            advice += f"; if for the whole line, {self.how_to_map(f'total_{size}')}"
        return advice


@dataclasses.dataclass(frozen=True)
class Header:
    """The columns of a table, sorted into those that are read and those that are not."""

    columns: dict[str, Column]  # by role
    repeats: dict[str, list[Column]]  # the further columns of a role that may have several
    ignored: list[Column]
    faults: list[str]
    texts: Sequence[Cell]

    def gives(self, role: str) -> bool:
        """Say whether it has the role, or columns from which that follows."""
        if role not in SIZES:
            return role in self.columns
        if any(one in self.columns for one in sources(role) if not one.endswith(SIDES)):
            return True
        return role == "volume_l" and (self._has_sides(OF_ONE) or self._has_sides(OF_PACK))

    @property
    def has_only_weights(self) -> bool:
        """Whether it gives a weight, but neither counts nor measures the goods."""
        return self.gives("weight_kg") and not (
            "quantity" in self.columns or self.gives("volume_l")
        )

    def has(self, role: str) -> bool:
        """Say whether a column has the role, even if it serves in a wider one."""
        return role in self.columns or role in self._narrower_roles

    def is_mapped(self, role: str) -> bool:
        """Say whether the setup file has chosen the column for the role."""
        return role in self._mapped_roles

    def every(self, role: str) -> list[Column]:
        """Return all columns that are read in the role."""
        return [self.columns[role], *self.repeats.get(role, ())] if role in self.columns else []

    def all_read(self) -> list[tuple[str, Column]]:
        """Return each column that is read, after its role."""
        return [(role, column) for role in self.columns for column in self.every(role)]

    @functools.cached_property
    def size_roles(self) -> dict[tuple[str, str], list[str]]:
        """Its roles that give each size, by the prefix of a single thing or a pack and the size."""
        return {
            (prefix, size): [role for role in measures_of(size, prefix) if role in self.columns]
            for prefix in (OF_ONE, OF_PACK)
            for size in SIZES
        }

    @functools.cached_property
    def _narrower_roles(self) -> set[str | None]:
        return {column.narrower_role for column in self.columns.values()}

    @functools.cached_property
    def _mapped_roles(self) -> set[str]:
        mapped = {role for role, column in self.columns.items() if column.rank == MAPPED}
        return mapped | {size for size in SIZES if not mapped.isdisjoint(sources(size))}

    def _has_sides(self, prefix: str) -> bool:
        return all(prefix + side in self.columns for side in SIDES)


def our_name(role: str, header: str) -> str:
    """Return the key under [columns] for this header, with a size's unit only if it gives one."""
    if not role.endswith(MEASURES):
        return role
    stem = role.removesuffix("_kg").removesuffix("_l")
    at_end, within = units_in(header, role)
    unit = at_end or within
    return f"{stem}_{units.plain_name(unit, ROLES[role].units)}" if unit else stem


def units_in(header: str, role: str) -> tuple[str | None, str | None]:
    """Return the unit at the end of a header, and one that stands anywhere in it."""
    kind = ROLES[role].units
    names = spellings(header)
    within = (units.unit_within(name, kind)[1] for name in names)
    return units.split_unit(names[0], kind)[1], next(filter(None, within), None)
