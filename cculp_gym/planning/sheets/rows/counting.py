"""How many units an order line has and how large each is, where it speaks of pieces and packs.

A unit of the load is the thing whose volume is given. This module settles what each size is of,
and `quantity.py` how many such things were ordered.
"""

from typing import NamedTuple

from cculp_gym.planning.setup.record import Setup
from cculp_gym.planning.setup.sheet_settings import setting
from cculp_gym.planning.sheets.rows.packaging import Share, with_packaging
from cculp_gym.planning.sheets.rows.quantity import WHAT_IS_COUNTED, Quantity, pack_in
from cculp_gym.planning.sheets.rows.source import CountError, Source, has_size
from cculp_gym.planning.vocabulary import units
from cculp_gym.planning.vocabulary.meanings import MAPPED, is_per_unit
from cculp_gym.planning.vocabulary.roles import OF_PACK, SIZES
from cculp_gym.planning.vocabulary.units import ANY_PACK, PIECE
from cculp_gym.problem.errors import quoted

_AS_ORDERED = "unit"  # whatever the quantity counts
_SIZES_PER = {"piece": PIECE, "pack": ANY_PACK, "unit": _AS_ORDERED}
_WHAT_IS_SIZED = (
    f"if it is for a single piece, set {setting('sizes_per', 'piece')}; if for a pack, "
    f"{setting('sizes_per', 'pack')}; if for whatever the quantity counts, "
    f"{setting('sizes_per', 'unit')}"
)


class Count(NamedTuple):
    """The units of a line, and the sizes of one."""

    units: int
    weight_kg: float
    volume_l: float
    sides_dm: tuple[float, ...]  # empty if none are given
    same_counts: tuple[int, ...]  # a column that has one of these only says the same again
    notes: list[str]


def count_line(own: Source, listed: Source | None, setup: Setup) -> Count:
    """Count a line from its own row and that of its product. Raises CountError if in doubt."""
    return _Counter(own, listed, setup).count()


class _Counter:
    def __init__(self, own: Source, listed: Source | None, setup: Setup) -> None:
        self._own = own
        self._listed = listed
        self._quantity = Quantity(own, listed, setup)
        self._sized_in_setup = _SIZES_PER.get(setup.sheet.get("sizes_per", ""))
        self._notes: list[str] = []

    def count(self) -> Count:
        weight = self._share("weight_kg")
        volume = self._share("volume_l")
        number = volume.things
        weight_kg = weight.each if weight.things == number else units.rounded(weight.total / number)
        ordered = self._quantity.number
        if "quantity" not in self._own.values:
            self._notes.append("no quantity, so 1 is taken")
        if number != ordered:
            things = "packs" if volume.prefix == OF_PACK or number < ordered else "pieces"
            self._notes.append(f"counted in {things}, since the sizes are those of {things}")
        # A row with a volume of its own may still leave the sides to the product list.
        stated = (self._listed.values if self._listed else {}) | self._own.values
        sides_dm = stated.get(f"{volume.prefix}sides_dm", ())
        pack = self._quantity.pack
        same_counts = (number, ordered, ordered * pack.pieces if pack else ordered)
        return Count(number, weight_kg, volume.each, sides_dm, same_counts, self._notes)

    def _source_of(self, size: str) -> Source:
        if self._listed is None or has_size(self._own.values, size):
            return self._own
        return self._listed

    @property
    def _is_a_piece_a_pack(self) -> bool:
        """Whether the setup file says so, and nothing in the row speaks against it."""
        quantity = self._quantity
        return self._sized_in_setup == _AS_ORDERED and not quantity.pack and not quantity.packs

    def _share(self, size: str) -> Share:
        source = self._source_of(size)
        return with_packaging(size, self._net_share(size, source), self._own, source, self._notes)

    def _net_share(self, size: str, source: Source) -> Share:
        """Return one size of the line, from its total where that of one thing is not clear."""
        has_single = size in source.values
        has_pack = OF_PACK + size in source.values
        if not has_single and not has_pack:
            return self._from_total(size, source)
        if self._quantity.unit in units.BULK:
            return self._in_bulk(size, source.values.get(size))
        try:
            if has_single and (not has_pack or self._quantity.thing == PIECE):
                sized = self._what_is_sized(size, source)
                return Share(self._number_of(sized), source.values[size])
            return self._in_packs(size, source)
        except CountError:
            if f"total_{size}" not in source.values:
                raise
        return self._from_total(size, source)

    def _from_total(self, size: str, source: Source) -> Share:
        number = self._quantity.number
        return Share(number, units.rounded(source.values[f"total_{size}"] / number))

    def _in_packs(self, size: str, source: Source) -> Share:
        quantity = self._quantity
        of_pack = source.values[OF_PACK + size]
        column = source.column_of(size, OF_PACK)
        assert column is not None
        if of_pack < source.values.get(size, 0):
            raise CountError(
                OF_PACK + size,
                "is less than for one piece; if it is for an empty pack, set "
                f"{column.how_to_ignore}",
            )
        is_chosen = column.rank == MAPPED and quantity.thing is None and quantity.pack is None
        if is_chosen or (self._is_a_piece_a_pack and size not in source.values):
            return Share(quantity.number, of_pack, OF_PACK)
        return Share(self._number_of(pack_in(column)), of_pack, OF_PACK)

    def _in_bulk(self, size: str, each: float | None) -> Share:
        """Take a quantity in kilograms or litres as units, if each has just that size."""
        kind = units.MASS if size == "weight_kg" else units.VOLUME
        unit = self._quantity.unit
        if each is None or (unit in kind and each != units.rounded(kind[unit])):
            cause = f"is in {unit}; give the number of units, each of the size that is listed"
            raise CountError("quantity", cause)
        return Share(self._quantity.number, each)

    def _number_of(self, sized: str) -> int:
        if sized == _AS_ORDERED:
            return self._quantity.number
        has_pack_sizes = any(self._source_of(size).column_of(size, OF_PACK) for size in SIZES)
        return self._quantity.number_of(sized, has_pack_sizes)

    def _what_is_sized(self, size: str, source: Source) -> str:
        """Return what a size is of, where its header names no pack."""
        quantity = self._quantity
        column = source.column_of(size)
        assert column is not None
        if column.thing == PIECE or source.column_of(size, OF_PACK):
            return _AS_ORDERED if self._is_a_piece_a_pack else PIECE
        in_list = self._what_is_listed(source) if source is self._listed else None
        if sized := in_list or self._sized_in_setup:
            return sized
        if not quantity.has_two_counts:
            return _AS_ORDERED
        # Of two counts, the one that is mapped is that of the things whose size is given.
        if self._own.header.is_mapped("quantity") and not quantity.pack:
            return _AS_ORDERED
        is_unit_a_piece = quantity.thing == PIECE or (quantity.pack and quantity.pack.holds_units)
        if is_unit_a_piece and is_per_unit(column.name):
            return PIECE
        cause = f"may be for a piece or for a pack; {_WHAT_IS_SIZED}"
        if quantity.thing is None:
            cause += f". As for the quantity, {WHAT_IS_COUNTED}"
        raise CountError(size, cause)

    def _what_is_listed(self, listed: Source) -> str | None:
        """Return what the product list gives sizes for, if its column UoM or the order tells."""
        quantity = self._quantity
        if listed.unit and listed.unit == quantity.unit:
            return _AS_ORDERED
        sized = units.thing_named(listed.unit)
        is_convertible = quantity.pack or self._sized_in_setup
        if not quantity.unit or is_convertible or (sized or PIECE) == quantity.thing:
            return sized
        raise CountError(
            "quantity",
            f"is in {quoted(quantity.unit)}, but the product list gives sizes for "
            f"{quoted(listed.unit or 'each')}; convert it, or give the list a column UoM that "
            "names the same unit",
        )
