"""One loading problem. It is checked when it is made, so one that exists is valid."""

from dataclasses import dataclass

from cculp_gym.problem import consistency
from cculp_gym.problem.errors import raise_faults, warn
from cculp_gym.problem.fields import field_faults, records
from cculp_gym.problem.geometry import consistency as geometry
from cculp_gym.problem.records import DepotFields, Sku, degrees_in
from cculp_gym.problem.routes import consistency as routes
from cculp_gym.problem.rules import permitted


@dataclass(frozen=True, kw_only=True)
class Depot(DepotFields):
    """All of an instance but its SKUs."""

    def __post_init__(self) -> None:
        super().__post_init__()
        subject = f"instance {self.name!r}"
        raise_faults(subject, list(field_faults(self)))
        skus = self.skus if isinstance(self, Instance) else None
        raise_faults(subject, consistency.faults(self, skus))
        raise_faults(subject, list(geometry.faults(self, skus or ())))
        raise_faults(subject, list(permitted.faults(self, skus or ())))
        raise_faults(subject, list(routes.faults(self, skus or ())))
        for caution in consistency.cautions(self, skus or ()):
            warn(f"{subject}: {caution}")

    def with_skus(self, skus: tuple[Sku, ...]) -> "Instance":
        """Make an instance of this depot and these SKUs, and check it."""
        return Instance(**{**vars(self), "skus": skus})

    def with_checked_skus(self, skus: tuple[Sku, ...]) -> "Instance":
        """Make an instance with no checks, of SKUs that are each known to be valid here."""
        instance = object.__new__(Instance)
        vars(instance).update(vars(self), skus=skus)
        return instance


@dataclass(frozen=True, kw_only=True)
class Instance(Depot):
    """A depot and the SKUs to load. Change one with `dataclasses.replace`."""

    skus: tuple[Sku, ...] = records(Sku)

    @property
    def has_sizes(self) -> bool:
        """Whether a plan can give anything a place."""
        return bool(self.carriers) or any(sku.size_mm for sku in self.skus)

    def depot(self) -> Depot:
        """Give the instance without its SKUs."""
        return Depot(**{name: value for name, value in vars(self).items() if name != "skus"})

    def __repr__(self) -> str:
        return (
            f"<Instance {self.name!r}: {len(self.skus)} SKUs, "
            f"{len(self.container_types)} container types, {len(self.vehicles)} vehicles>"
        )


def outside_c(depot: Depot) -> list[float]:
    """List the outside temperature at each point of the weather."""
    return degrees_in(depot.ambient_c)
