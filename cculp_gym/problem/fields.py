"""Dataclass fields that carry their own rule, so that each rule is stated once.

The functions that declare a field return `Any`, as `dataclasses.field` does, to suit any type.
"""

import dataclasses
import functools
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

from cculp_gym.problem.errors import number_fault, unknown

Rule = Callable[[Any], str | None]

REQUIRED: Any = dataclasses.MISSING
# Far above any real value, and far below where float32 sums overflow.
LARGEST_NUMBER = 1e15
LONGEST_MM = 100_000
# Terminals act on these, and XML and UTF-8 cannot hold them.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def ruled(rule: Rule, default: Any = REQUIRED) -> Any:
    """Declare a field whose rule says what is wrong with a value, or returns None."""
    return dataclasses.field(default=default, metadata={"rule": rule})


def number(default: Any = REQUIRED, **limits: Any) -> Any:
    """Declare a number within the limits of `number_fault`, which must include a lower one."""
    limits = {"at_most": LARGEST_NUMBER, **limits}
    low = limits.get("at_least", limits.get("above"))
    high = limits["at_most"]
    plain_types = (int,) if limits.get("whole") else (int, float)

    def rule(value: Any) -> str | None:
        # Every reset checks an instance, so the usual case takes a short cut.
        if type(value) in plain_types and low < value <= high:
            return None
        return number_fault(value, **limits)

    return ruled(rule, default)


def amount(default: Any = REQUIRED) -> Any:
    """Declare a number that is not negative."""
    return number(default, at_least=0)


def positive() -> Any:
    """Declare a required number above zero."""
    return number(above=0)


def celsius(default: Any = REQUIRED) -> Any:
    """Declare a temperature."""
    return number(default, at_least=-273.15, at_most=200)


def text_fault(value: Any) -> str | None:
    """Say why a value is no usable text, or return None."""
    if not isinstance(value, str) or not value.strip():
        return f"must be text that is not empty, got {value!r}"
    return f"must hold no control characters, got {value!r}" if _CONTROL.search(value) else None


def text(default: Any = REQUIRED) -> Any:
    """Declare a text that is not empty."""
    return ruled(text_fault, default)


def one_of(*choices: str, default: Any = REQUIRED) -> Any:
    """Declare a text that must be one of these choices."""
    return ruled(
        lambda value: None if value in choices else f"has {unknown('value', value, choices)}",
        default,
    )


def flag() -> Any:
    """Declare a true or false value that is false unless it is given."""
    return ruled(
        lambda value: None if type(value) is bool else f"must be true or false, got {value!r}",
        False,
    )


def list_of(rule: Rule, default: Any = REQUIRED, *, may_be_empty: bool = False) -> Any:
    """Declare a list whose entries each keep this rule."""

    def list_fault(values: Any) -> str | None:
        if not isinstance(values, tuple):
            return f"must be a list, got {values!r}"
        if not values and not may_be_empty:
            return "must not be empty"
        for index, value in enumerate(values):
            if fault := rule(value):
                return f"entry {index} {fault}"
        return None

    return ruled(list_fault, default)


def millimetres(default: Any = REQUIRED, *, at_least: int = 1) -> Any:
    """Declare three whole millimetres, along the length, the width and the height."""
    entry_fault = functools.partial(number_fault, at_least=at_least, at_most=LONGEST_MM, whole=True)
    entries_fault = list_of(entry_fault).metadata["rule"]

    def rule(values: Any) -> str | None:
        if isinstance(values, tuple) and len(values) != 3:
            return f"must be three numbers, for length, width and height, got {list(values)!r}"
        return entries_fault(values)

    return ruled(rule, default)


def remark(spec: Any) -> Any:
    """Let a field play no part in equality."""
    return dataclasses.field(default=spec.default, compare=False, metadata=spec.metadata)


def remarks(rule: Rule = text_fault, *, is_saved: bool = True) -> Any:
    """Declare lines of text that play no part in equality."""
    metadata = {**list_of(rule, may_be_empty=True).metadata, "is_saved": is_saved}
    return dataclasses.field(default=(), compare=False, metadata=metadata)


def record(kind: type, default: Any = REQUIRED) -> Any:
    """Declare a nested record."""
    return dataclasses.field(default=default, metadata={"record": kind})


def records(kind: type, default: Any = REQUIRED) -> Any:
    """Declare a list of nested records."""
    return dataclasses.field(default=default, metadata={"records": kind})


def frozen(value: object) -> object:
    """Turn a list, or a list of lists, into tuples."""
    if type(value) is not list:
        return value
    return tuple(tuple(item) if type(item) is list else item for item in value)


class Record:
    """A frozen dataclass that accepts lists and keeps tuples, so that it can be hashed."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if type(value) is list:
                object.__setattr__(self, name, frozen(value))

    def with_values(self, **values: Any) -> Self:
        """Copy the record with no checks, several times faster than `dataclasses.replace`."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **values)
        return copy


def place_in_list(path: str, index: int, label: object) -> str:
    """Name a list entry by position and, where it has one, by id or name."""
    return f"{path}[{index}]" + (f" ({label!r})" if isinstance(label, str) else "")


def field_faults(item: Record, prefix: str = "") -> Iterator[str]:
    """Check every field of a record against its rule, and its nested records likewise."""
    kind: type = type(item)
    for name, may_be_none, rule, nested_kind, is_list in _checks(kind):
        value = getattr(item, name)
        if may_be_none and value is None:
            continue
        if rule is not None:
            if fault := rule(value):
                yield f"{prefix}{name} {fault}"
        elif not is_list:
            yield from _nested_faults(value, nested_kind, prefix + name)
        elif not isinstance(value, tuple):
            yield f"{prefix}{name} must be a list, got {value!r}"
        else:
            for index, entry in enumerate(value):
                label = getattr(entry, "id", None) or getattr(entry, "name", None)
                place = place_in_list(prefix + name, index, label)
                yield from _nested_faults(entry, nested_kind, place)


def _nested_faults(value: object, kind: type[Record], place: str) -> Iterator[str]:
    if isinstance(value, kind):
        yield from field_faults(value, place + ".")
    else:
        yield f"{place} must be a {kind.__name__}, got {value!r}"


class _Check(NamedTuple):
    """How one field is checked: by its rule or, if it has none, as nested records."""

    name: str
    may_be_none: bool
    rule: Rule | None
    nested_kind: type[Record]
    is_list: bool


@functools.cache
def _checks(kind: type) -> list[_Check]:
    return [
        _Check(
            name=spec.name,
            may_be_none=spec.default is None or spec.metadata.get("nullable", False),
            rule=spec.metadata.get("rule"),
            nested_kind=spec.metadata.get("record") or spec.metadata.get("records") or Record,
            is_list="records" in spec.metadata,
        )
        for spec in dataclasses.fields(kind)
    ]


def nullable(spec: Any) -> Any:
    """Let a field be None, though that is not its default."""
    return dataclasses.field(default=spec.default, metadata={**spec.metadata, "nullable": True})


def only_with(physics: str, spec: Any) -> Any:
    """Let only this physics have a field, and require it there if it has no default."""
    required = spec.default is REQUIRED
    metadata = {**spec.metadata, "physics": physics, "required": required}
    return dataclasses.field(default=None if required else spec.default, metadata=metadata)


def physics_fields(item: Record) -> list[dataclasses.Field]:
    """List the fields of a record that belong to one physics alone."""
    kind: type = type(item)
    return _physics_fields(kind)


@functools.cache
def _physics_fields(kind: type) -> list[dataclasses.Field]:
    return [spec for spec in dataclasses.fields(kind) if "physics" in spec.metadata]
