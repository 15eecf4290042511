"""Array types and helpers. Products run along the last axis; leading axes are a batch."""

from math import inf

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_lapack_funcs

from .errors import InputError

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]


def store_arrays(owner: object, *names: str, above: float = -inf) -> None:
    """Turn fields of a frozen dataclass into floats or float arrays, all finite and `above`."""
    for name in names:
        value = np.asarray(getattr(owner, name), dtype=float)
        if not (value.size and all(above < each < inf for each in value.ravel().tolist())):
            wanted = "finite" if above == -inf else f"finite and greater than {above:g}"
            raise InputError(f"{name} is {value.tolist()}; every value must be {wanted}.")
        object.__setattr__(owner, name, value if value.ndim else float(value))


def accumulate(inputs: Array, retention: float) -> Array:
    """y_t = retention × y_(t−1) + inputs_t down the first axis, starting from rest."""
    bands = np.repeat([[1.0], [-retention]], len(inputs), axis=1)
    (solve_triangular_bands,) = get_lapack_funcs(["tbtrs"], [bands])
    return solve_triangular_bands(bands, inputs, uplo="L")[0]


def group_means(values: Array, groups: Index, weights: Array) -> Array:
    """The weighted mean of each numbered group of rows; zero for a group with no weight."""
    members = np.eye(groups.max() + 1)[groups].T
    return members @ (weights * values) / np.maximum(members @ weights, 1e-300)
