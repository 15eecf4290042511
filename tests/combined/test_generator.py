from pathlib import Path
from typing import get_args

from combined.generator import Draw
from pydantic import BaseModel

from ratestep.readers import WholesaleSource
from ratestep.sim import Scenario


def named(table, key):
    """Every source is read by one reader, so the keys that they share count once."""
    shared = "file" in table.model_fields and key in WholesaleSource.model_fields
    return f"{'Source' if shared else table.__name__}.{key}"


def keys_allowed(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for key, field in annotation.model_fields.items():
            yield named(annotation, key)
            yield from keys_allowed(field.annotation)
    for part in get_args(annotation):
        yield from keys_allowed(part)


def keys_stated(value):
    if isinstance(value, BaseModel):
        for key in value.model_fields_set:
            yield named(type(value), key)
            yield from keys_stated(getattr(value, key))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from keys_stated(item)


def test_every_key_is_drawn():
    scenarios = [Draw(seed, Path("unwritten")).scenario() for seed in range(500)]
    allowed, drawn = set(keys_allowed(Scenario)), set(keys_stated(scenarios))
    assert drawn <= allowed, "the walk through Scenario misses some tables"
    allowed.remove("DataSource.observations_file")  # a rollout writes it, in test_invariants.py
    assert not allowed - drawn, f"draw {sorted(allowed - drawn)} in generator.py"


def test_a_seed_gives_the_same_scenario_and_files(tmp_path):
    def written(seed):
        drawn = Draw(seed, tmp_path)
        drawn.write()
        texts = [name for name in drawn.files if not name.endswith(".xlsx")]  # which is dated
        return drawn.tables, [(tmp_path / name).read_bytes() for name in texts]

    first = [written(seed) for seed in range(4)]
    assert any(files for _, files in first)
    assert [written(seed) for seed in range(4)] == first
