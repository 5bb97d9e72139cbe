from typing import NamedTuple


class Change(NamedTuple):
    action: str
