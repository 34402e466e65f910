"""The columns of each table, and their conversion to and from arrays."""

import json
import math
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from arrhy.base.arrays import Array, Features, Ints
from arrhy.store.entries import Entry

_SHAPE_KEY = b"shape"


def record_rows(entry: Entry) -> pa.Table:
    """The one row of a record in the `records` table."""
    columns = ("record", "patient", "fs", "n_samples", "checksum")
    return pa.table({column: [getattr(entry, column)] for column in columns})


def beat_rows(record: str, sample: Ints, symbol: Array, detected_sample: Ints) -> pa.Table:
    """Rows of the beats table. An empty symbol and a negative detection become nulls."""
    return pa.table(
        {
            "record": pa.repeat(record, len(sample)),
            "sample": pa.array(sample, pa.int64()),
            "symbol": _text(symbol),
            "detected_sample": pa.array(detected_sample, pa.int64(), mask=detected_sample < 0),
        }
    )


def feature_rows(
    record: str,
    detected: bool,
    sample: Ints,
    label: Array,
    features: Features,
    names: Mapping[str, Sequence[str]],
) -> pa.Table:
    """Rows of a method's table. A feature is a fixed-size list; its shape and names are metadata."""
    rows = pa.table(
        {
            "record": pa.repeat(record, len(sample)),
            "detected": pa.repeat(detected, len(sample)),
            "sample": pa.array(sample, pa.int64()),
            "label": _text(label),
        }
    )
    for name, values in features.items():
        item = pa.field("element", pa.from_numpy_dtype(values.dtype), nullable=False)
        kind = pa.list_(item, math.prod(values.shape[1:]))
        metadata = {
            _SHAPE_KEY: json.dumps(values.shape[1:]),
            b"names": json.dumps(names.get(name, [])),
        }
        field = pa.field(name, kind, False, metadata)
        column = pa.FixedSizeListArray.from_arrays(pa.array(values.ravel()), type=kind)
        rows = rows.append_column(field, column)
    return rows


def features_in(rows: pa.Table) -> Features:
    """The feature columns of some rows, in their own shapes."""
    return {
        field.name: np.asarray(rows[field.name].combine_chunks().flatten()).reshape(
            len(rows), *json.loads(field.metadata[_SHAPE_KEY])
        )
        for field in rows.schema
        if field.metadata and _SHAPE_KEY in field.metadata
    }


def _text(values: Array) -> pa.Array:
    return pa.array(values, pa.string(), mask=values == "")
