"""A cohort's labels as five Parquet data sets, in which each recording stands once at all times.

Recordings are written in parts, and a part has a file of its name in each data set. A recording stays
in its part for good, so labelling it again replaces whole files, and never adds a second copy. A
part's file in `recordings/` is written after the others. Files without one are a killed run's,
and are removed.
"""

import io
import json
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from arrhy.base.errors import InputError, one_line
from arrhy.base.versions import FORMAT_VERSION, check_format
from arrhy.holter.findings.tables import CLASSES, INTERVALS, KINDS
from arrhy.holter.findings.variability import FIGURES
from arrhy.methods.loading.roles import ROLES, STRIPS
from arrhy.pipeline.annotate.cohort import (
    Annotated,
    Labelled,
    NotAnnotated,
    figures_of,
    from_figures,
)
from arrhy.pipeline.annotate.inputs import Input
from arrhy.records.labels.rhythms import RHYTHM_KINDS
from arrhy.store.files import Store

ID = "recording_id"
_TEXT, _NUMBER, _COUNT = pa.string(), pa.float64(), pa.int64()
_SPANS = {"kind": _TEXT, "start_s": _NUMBER, "end_s": _NUMBER}
_ORIGIN = {"source": _TEXT, "patient": _TEXT}
_COLUMNS = {
    "beats": {"sample": _COUNT, "time_s": _NUMBER, "label": _TEXT, "confidence": pa.float32()},
    "episodes": _SPANS,
    "rhythms": _SPANS | {"confidence": pa.float32()},
    "failures": _ORIGIN | {"reason": _TEXT},
    "recordings": {
        **_ORIGIN,
        "start": pa.timestamp("ms"),
        **dict.fromkeys(["duration_s", "readable_share", "fs"], _NUMBER),
        "leads": pa.list_(_TEXT),
        **dict.fromkeys(["beats", *(f"{label}_beats" for label in CLASSES)], _COUNT),
        **dict.fromkeys(["S_burden", "V_burden", "AF_burden"], _NUMBER),
        **dict.fromkeys((f"{kind}_episodes" for kind in KINDS), _COUNT),
        **dict.fromkeys([*INTERVALS, *FIGURES, *(f"{kind}_s" for kind in RHYTHM_KINDS)], _NUMBER),
        "warnings": pa.list_(_TEXT),
        **dict.fromkeys([*(f"{role}_model" for role in (*ROLES, STRIPS)), "key"], _TEXT),
        "diagnoses": pa.map_(_TEXT, _NUMBER),
    },
}
_STAMP = {"arrhy": json.dumps({"format": FORMAT_VERSION})}
SCHEMAS = {name: pa.schema({ID: _TEXT} | own, _STAMP) for name, own in _COLUMNS.items()}
#: It has no rows, so that a data set can be read before it has any.
_EMPTY_PART = "part-0.parquet"
_MOST_RECORDINGS, _MOST_BEATS = 5000, 2_000_000
_FIRST_WAIT_S, _LONGEST_WAIT_S = 5.0, 120.0


class Held(NamedTuple):
    """A recording's part, and its key; or else its row in `failures/`."""

    part: str
    key: str | None
    failure: dict[str, Any] | None = None


class DataSets:
    """Its user must be the sole writer. `before_writing` fails if they no longer are."""

    def __init__(
        self, out: Store, models: Mapping[str, str], before_writing: Callable[[], None]
    ) -> None:
        self._out, self._before_writing = out, before_writing
        self._models = {f"{role}_model": model for role, model in models.items()}
        self._files = {
            name: {n for n in out.names(name) if n.startswith("part-")} for name in SCHEMAS
        }
        self.held = dict(self._read_index())
        self._tidy()
        #: By part, where "" is the next new one: each recording's rows in each data set.
        self._waiting: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
        self._count, self._beats = 0, 0
        self._wait_s, self._written = _FIRST_WAIT_S, time.monotonic()

    def add(
        self, item: Input, key: str, patient: str | None, outcome: Labelled | NotAnnotated
    ) -> None:
        own = item.id
        origin = {ID: own, "source": _as_text(item.location), "patient": patient}
        held, rows = self.held.get(own, Held("", None)), dict[str, Any]()
        if isinstance(outcome, NotAnnotated):
            rows["failures"] = origin | {"reason": _as_text(outcome.reason)}
            if rows["failures"] == held.failure:
                return
        else:
            about: dict[str, Any] = {"start": outcome.start, "key": key, **self._models}
            about["diagnoses"] = list(outcome.summary.diagnoses.items())
            rows = {"recordings": origin | figures_of(outcome.summary) | about, **outcome.tables}
            self._beats += len(rows["beats"])
        self._waiting[held.part][own] = rows
        self._count += 1
        is_full = self._count >= _MOST_RECORDINGS or self._beats >= _MOST_BEATS
        if is_full or time.monotonic() - self._written > self._wait_s:
            self.write()

    def write(self) -> None:
        waiting, self._waiting = self._waiting, defaultdict(dict)
        for part, recordings in waiting.items():
            self._before_writing()
            self._write_part(part or f"part-{uuid.uuid4().hex[:16]}.parquet", recordings)
        self._count, self._beats, self._written = 0, 0, time.monotonic()
        self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)

    def summaries(self, items: Sequence[Input]) -> Iterator[tuple[Input, Annotated]]:
        """Of recordings that an earlier run labelled."""
        by_id = {item.id: item for item in items}
        for part in {self.held[own].part for own in by_id}:
            rows = self._read("recordings", part).filter(pc.field(ID).isin(list(by_id)))
            for row in rows.to_pylist():
                item = by_id[row[ID]]
                yield (
                    item,
                    from_figures(row | {"record": item.location, "name": item.id, "report": None}),
                )

    def _write_part(self, part: str, recordings: Mapping[str, Mapping[str, Any]]) -> None:
        """A recording leaves `failures/` or `recordings/` only once it is in the other."""

        def rows_of(name: str) -> dict[str, Any]:
            return {own: rows[name] for own, rows in recordings.items() if name in rows}

        for name in ("beats", "episodes", "rhythms"):
            self._replace(name, part, recordings, _of_arrays(rows_of(name), SCHEMAS[name]))
        failed, labelled = rows_of("failures"), rows_of("recordings")
        for name, old, new in (("failures", failed, failed), ("recordings", recordings, labelled)):
            self._replace(name, part, old, pa.Table.from_pylist(list(new.values()), SCHEMAS[name]))
        self._replace("failures", part, labelled, SCHEMAS["failures"].empty_table())

    def _replace(self, name: str, part: str, old: Iterable[str], new: pa.Table) -> None:
        if part in self._files[name]:
            present = self._read(name, part)
            kept = present.filter(~pc.field(ID).isin(pa.array(list(old), _TEXT)))
            if len(new) or len(kept) < len(present):
                self._put(name, part, pa.concat_tables([kept, new]))
        elif len(new) or name == "recordings":
            self._put(name, part, new)

    def _read_index(self) -> Iterator[tuple[str, Held]]:
        parts = sorted(self._files["recordings"])
        with ThreadPoolExecutor(8) as pool:
            tables = pool.map(lambda part: self._read("recordings", part, [ID, "key"]), parts)
            for part, table in zip(parts, tables, strict=True):
                pairs = zip(table[ID].to_pylist(), table["key"].to_pylist(), strict=True)
                yield from ((own, Held(part, key)) for own, key in pairs)
        # These come last: one that a kill left in both is then labelled again.
        for part in self._files["failures"] & self._files["recordings"]:
            yield from (
                (row[ID], Held(part, None, row)) for row in self._read("failures", part).to_pylist()
            )

    def _tidy(self) -> None:
        for name, schema in SCHEMAS.items():
            for part in self._files[name] - self._files["recordings"] - {_EMPTY_PART}:
                self._read(name, part, [ID])  # which refuses a file that is not ours
                self._out.remove(f"{name}/{part}")
                self._files[name].remove(part)
            if _EMPTY_PART not in self._files[name]:
                self._put(name, _EMPTY_PART, schema.empty_table())

    def _read(self, name: str, part: str, columns: list[str] | None = None) -> pa.Table:
        url = self._out.url_of(path := f"{name}/{part}")
        try:
            table = self._out.read_with(path, lambda file: pq.ParquetFile(file).read(columns))
        except (pa.ArrowInvalid, KeyError) as error:
            raise InputError(f"{url} is damaged ({one_line(error)}). Remove it.") from error
        stamp = json.loads((table.schema.metadata or {}).get(b"arrhy", "{}"))
        check_format(stamp.get("format"), url)
        return table

    def _put(self, name: str, part: str, table: pa.Table) -> None:
        buffer = io.BytesIO()
        pq.write_table(table, buffer, compression="zstd")
        self._out.write(f"{name}/{part}", buffer.getvalue())
        self._files[name].add(part)


def _of_arrays(by_id: Mapping[str, np.ndarray], schema: pa.Schema) -> pa.Table:
    if not by_id:
        return schema.empty_table()
    rows = np.concatenate(list(by_id.values()))
    owners = np.repeat(np.arange(len(by_id)), [len(own) for own in by_id.values()])
    columns = {name: np.ascontiguousarray(rows[name]) for name in schema.names[1:]}
    return pa.table({ID: pa.array(list(by_id)).take(owners)} | columns, schema)


def _as_text(text: str) -> str:
    """A file's name may hold bytes that are not UTF-8."""
    return text.encode(errors="backslashreplace").decode()
