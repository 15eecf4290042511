"""The base of every table in a scenario file."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Frozen and validated: an unknown key, a NaN or an unexpected infinity is an error."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True
    )
