"""All randomness, as separate streams from one seed."""

from typing import Literal, get_args

import numpy as np

# New streams go at the end, so that an old seed keeps its results.
Stream = Literal[
    "noise",
    "common",
    "temperature",
    "missing",
    "outliers",
    "control",
    "truth",
    "runs",
    "draws",
    "stretch",
    "forecast",
    "cohorts",
    "groups",
    "joining",
    "policy",
    "processes",
]


def stream(seed: int, name: Stream, *more: int) -> np.random.Generator:
    key = (get_args(Stream).index(name), *more)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def run_seed(seed: int, run: int) -> int:
    """The seed of a study's run, small enough to pass through JSON and spreadsheets whole."""
    return int(stream(seed, "runs", run).integers(10**15))
