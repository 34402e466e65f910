"""Feature columns by name."""

from collections.abc import Mapping, Sequence

import numpy as np

from arrhy.base.arrays import Floats


def stack_columns(columns: Mapping[str, Floats], names: Sequence[str]) -> Floats:
    """(rows, names): the columns in the order in which a family lists them."""
    return np.column_stack([columns[name] for name in names])


def select_columns(values: Floats, names: Sequence[str], *wanted: str) -> Floats:
    """The `wanted` columns of (rows, names)."""
    return values[:, [names.index(name) for name in wanted]]
