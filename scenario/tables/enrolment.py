"""The `[enrolment]` table: the utility's plan for moving customers, and how they take it."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...common.section import Chosen, Count, Section, key_problem

MAX_WAVES = 40

# By choice: the share who join, and their response as a multiple of `[demand]`'s.
_USUAL = {"mandatory": (1.0, 1.0), "opt-out": (0.85, 1.0), "opt-in": (0.15, 2.0)}
Spread = Annotated[float, Field(ge=0, le=5)]


class Wave(Section):
    period: Count
    share: float = Field(gt=0, le=1)


class EnrolmentSection(Section):
    """`waves` and `choice` are the plan. The rest is hidden from the utility."""

    waves: Chosen[list[Wave]] = Field(min_length=1, max_length=MAX_WAVES)
    choice: Chosen[Literal["mandatory", "opt-out", "opt-in"]] = "mandatory"
    join_rate: Annotated[float, Field(gt=0, le=1)] | None = None
    selection: float = Field(default=1.0, ge=0, le=10)
    volunteer_response: Annotated[float, Field(gt=0, le=10)] | None = None
    customer_noise: Spread | None = None
    lasting_noise: Spread | None = None
    lasting_days: Annotated[float, Field(ge=1, le=36500)] | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        for wave, later in pairwise(self.waves):
            if later.period <= wave.period:
                raise key_problem("waves", "must list its periods in rising order")
            if later.share < wave.share:
                raise key_problem(
                    "waves",
                    f"has a share of {later.share:g} after one of {wave.share:g}; each is of all "
                    "customers, and includes the waves before it",
                )
        return self

    @property
    def joining(self) -> float:
        """The share of those offered the new prices who end up on them."""
        return 1.0 if self.choice == "mandatory" else self.join_rate or _USUAL[self.choice][0]

    @property
    def keenness(self) -> float:
        """How much more they respond than customers who are given no choice."""
        usual = _USUAL[self.choice][1]
        return usual if self.choice == "mandatory" else self.volunteer_response or usual
