"""A scenario: a market, a world and a plan, validated as a whole."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, ValidationError, model_validator

from ..billing.payers import OtherCharges
from ..common.section import Section, key_problem
from ..market import InputError, Limits, Schedule
from ..market.load_shape import Rebound
from ..readers import DataSource
from .derived import Derived
from .errors import explain
from .event_products import add_event_products
from .product_checks import check_names, mismatches
from .settings import apply_settings, plain
from .tables.cost import CostSection, Cumulative, Wholesale
from .tables.demand import DemandSection
from .tables.enrolment import EnrolmentSection
from .tables.study import RiskSection, UncertaintySection
from .tables.tariffs import BillsSection, NewTariff, OldTariff
from .tables.utility import (
    EstimatorSection,
    ObjectiveSection,
    PolicySection,
    TariffSection,
    Units,
)
from .tables.world import WorldSection

FORMAT = 1
MAX_PRODUCTS = 1000
MAX_RATIO_PRODUCTS = 200

_BEHIND_THE_LOAD = ("data", "products", "schedule")


class Scenario(Section):
    """The contents of a scenario file. Pass each table as a dict, with the file's keys.

    Raises:
        InputError: Naming the key, its value and the mend.
    """

    format: int = FORMAT
    name: str = Field(default="Scenario", max_length=300)
    products: list[str] = Field(min_length=1, max_length=MAX_PRODUCTS)
    seed: int = Field(default=0, ge=0, lt=2**63)
    notes: list[str] = []
    units: Units = Units()
    data: DataSource | None = None
    schedule: Schedule | None = None
    demand: DemandSection | None = None
    rebound: Rebound | None = None
    cost: CostSection | None = None
    tariff: TariffSection = TariffSection()
    old_tariff: OldTariff | None = None
    new_tariff: NewTariff | None = None
    objective: ObjectiveSection | None = None
    limits: Limits = Limits()
    world: WorldSection = WorldSection()
    enrolment: EnrolmentSection | None = None
    estimator: EstimatorSection = EstimatorSection()
    policy: PolicySection = PolicySection()
    bills: BillsSection = BillsSection()
    risk: RiskSection | None = None
    uncertainty: UncertaintySection = UncertaintySection()
    _inputs: tuple[Path, ...] = PrivateAttr(())
    _derived: Derived = PrivateAttr(Derived())

    def __init__(self, /, **tables: Any) -> None:
        tables = plain(tables)
        if isinstance(version := tables.get("format"), int) and version > FORMAT:
            raise InputError(
                f"format is {version}, but this release reads up to {FORMAT}; upgrade ratestep."
            )
        add_event_products(tables)
        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise InputError(explain(error, tables)) from None

    def with_settings(self, settings: Mapping[str, Any]) -> "Scenario":
        """A copy with dotted keys changed, such as `{"policy.alpha": 0.5}`. None removes a key."""
        changed = Scenario(**apply_settings(self.tables(defaults=False), settings))
        kept, changed._inputs = self._derived, self.inputs()
        if any(getattr(changed, key) != getattr(self, key) for key in _BEHIND_THE_LOAD):
            kept = replace(kept, daily_load=None, hourly_load=None)
        if not (changed.old_tariff or changed.new_tariff):
            kept = replace(kept, other_charges=None)
        changed._derived = kept
        return changed

    def _with_derived(self, **values: Any) -> Self:
        changed = self.model_copy()
        changed._derived = replace(self._derived, **values)
        return changed

    @property
    def _other_charges(self) -> OtherCharges:
        return self._derived.other_charges or OtherCharges({0: self.tariff.fixed_charge})

    def tables(self, *, defaults: bool = True) -> dict[str, Any]:
        """The scenario as plain data, with the keys of a file."""
        return plain(self.model_dump(by_alias=True, exclude_none=True, exclude_unset=not defaults))

    def inputs(self) -> tuple[Path, ...]:
        """The files that this scenario came from or reads, which results must never replace."""
        sources = (
            self.data,
            self.bills.meters,
            self.cost if isinstance(self.cost, Wholesale) else None,
        )
        read = [path for source in sources if source for path in source.paths()]
        read += [Path(t.urdb) for t in (self.old_tariff, self.new_tariff) if t and t.urdb]
        return tuple(dict.fromkeys([*self._inputs, *read]))

    @model_validator(mode="after")
    def _check_against_products(self) -> Self:
        count = len(self.products)
        check_names("products", self.products)
        own_layout = {"products", "data", "schedule", "bills", "uncertainty"}
        tables = self.model_dump(by_alias=True, exclude_none=True, exclude=own_layout)
        if not self.tariff.prices:
            if self.old_tariff is None:
                raise key_problem("tariff.prices", "is missing; add it, or an [old_tariff]")
            del tables["tariff"]["prices"]
        for key, problem in mismatches("", tables, self.products):
            raise key_problem(key, problem)
        if self.schedule and (odd := set(self.schedule.products) ^ set(self.products)):
            raise key_problem(
                "schedule", f"and products must name the same products; {min(odd)!r} is in only one"
            )
        if isinstance(self.cost, Cumulative) and count % self.cost.levels:
            raise key_problem(
                "cost.levels",
                f"is {self.cost.levels}, which does not divide {count} products evenly",
            )
        if self.limits.max_ratio and count > MAX_RATIO_PRODUCTS:
            raise key_problem(
                "limits.max_ratio",
                f"is limited to {MAX_RATIO_PRODUCTS} products; use min_price and max_price",
            )
        if self.enrolment and self.world.control_group:
            raise key_problem(
                "world.control_group",
                "does not go with [enrolment], where those who wait are the control group; to keep "
                "one for good, end the waves below a share of 1",
            )
        if set(self.limits.competitor) == set(self.products):
            raise key_problem(
                "limits.competitor", "lists every product; leave the supplier at least one"
            )
        if classes := tables.get("demand", {}).get("classes"):
            check_names("demand.classes", [part["name"] for part in classes])
            for part in classes:
                check_names("demand.classes.products", part.get("products", []))
        return self
