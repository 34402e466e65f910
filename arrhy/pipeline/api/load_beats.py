"""`arrhy.load_beats`: one side of a split, as arrays, as a torch Dataset, or in batches."""

import operator
import os
import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from arrhy.base.arrays import Array, Features
from arrhy.base.errors import InputError, unknown_name
from arrhy.methods.own.network import network_method
from arrhy.models.own_network import COLUMNS
from arrhy.pipeline.api.ingest import ingest_here, settings_from
from arrhy.pipeline.stored_rows import rows_of
from arrhy.pipeline.train.patient_splits import split_by_patient
from arrhy.store.patients import patients_of
from arrhy.store.rows import Block, Rows

SPLITS = ("train", "test", "all")


class Beats:
    """The fields are attributes, and items by name. The first that is asked for reads them all.

    An item by number is one beat's fields, as a torch `DataLoader` wants them.
    """

    FIELDS: ClassVar[tuple[str, ...]] = (*COLUMNS, "label", "record", "patient", "sample")
    _WORD: ClassVar = "beats"
    #: About this many are held and shuffled at a time.
    _pool_rows = 65_536

    beat: Array
    rr: Array
    label: Array
    record: Array
    patient: Array
    sample: Array

    def __init__(self, rows: Rows, description: str) -> None:
        self._rows, self.classes, self.description = rows, rows.classes, description
        self._patients = dict(
            zip((e.id for e in rows.entries), patients_of(rows.entries), strict=True)
        )

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<{len(self):,} {self._WORD} of {len(self._rows.records):,} records: {self.description}>"

    def keys(self) -> tuple[str, ...]:
        return self.FIELDS

    def __contains__(self, name: object) -> bool:
        return name in self.FIELDS

    def __getattr__(self, name: str) -> Array:
        if name not in self.FIELDS:
            raise AttributeError(
                f"The {self._WORD} have no {name!r}. They have {', '.join(self.FIELDS)}."
            )
        return self._whole[name]

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return self._whole[key]
        item = {name: values[key] for name, values in self._whole.items()}
        return {
            name: str(value) if isinstance(value, str) else value for name, value in item.items()
        }

    def batches(
        self, size: int = 1024, *, shuffle: bool = False, seed: int = 0
    ) -> Iterator[Features]:
        """Each beat once, in mappings of arrays, while only a bounded part is in memory.

        With `shuffle`, records come in a random order, and are mixed some 65,000 beats at a time.
        """
        if operator.index(size) < 1:
            raise InputError(f"A batch needs a size of 1 or more, and not {size}.")
        rng, sizes = np.random.default_rng(seed), self._rows.group_sizes()
        groups = rng.permutation(list(sizes)) if shuffle else np.array(list(sizes))
        pools = np.cumsum([sizes[group] for group in groups]) // (
            self._pool_rows if shuffle else size
        )
        left: list[Features] = []
        for number in np.unique(pools):
            pool = _joined(
                [*left, *self._parts(self._rows.of_groups(groups[pools == number].tolist()))]
            )
            order = (
                rng.permutation(len(pool["label"])) if shuffle else np.arange(len(pool["label"]))
            )
            whole = len(order) // size * size
            for start in range(0, whole, size):
                yield {name: values[order[start : start + size]] for name, values in pool.items()}
            left = [{name: values[order[whole:]] for name, values in pool.items()}]
        yield from (rest for rest in left if len(rest["label"]))

    @cached_property
    def _whole(self) -> Features:
        return _joined(list(self._parts(self._rows)))

    def _parts(self, rows: Rows) -> Iterator[Features]:
        for block, examples in self._examples(rows):
            own, entry = block.offsets, block.entry
            yield examples | {
                "record": np.full(
                    len(own), entry.record if self._has_one_database else str(entry.id)
                ),
                "patient": np.full(len(own), self._patients[entry.id]),
                "sample": block.samples[own],
            }

    def _examples(self, rows: Rows) -> Iterator[tuple[Block, Features]]:
        for block in rows.blocks(COLUMNS):
            inputs = {name: values.astype(np.float32) for name, values in block.selected().items()}
            yield block, inputs | {"label": block.labels[block.offsets]}

    @cached_property
    def _has_one_database(self) -> bool:
        return len({entry.database for entry in self._rows.entries}) == 1


def _joined(parts: Sequence[Features]) -> Features:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def load_beats(
    database: str | Sequence[str],
    *,
    source: str | os.PathLike[str] | None = None,
    store: str | os.PathLike[str] = "arrhy-store",
    split: str = "train",
    records: Sequence[str] = (),
    patients: str | os.PathLike[str] | None = None,
    seed: int = 0,
    rate_hz: float = 360,
    window_s: tuple[float, float] = (0.3, 0.4),
    leads: int = 1,
    class_map: str = "de-chazal",
) -> Beats:
    """A database's labelled beats, each once, at the reference peaks. What is missing is ingested.

    Args:
        database: A PhysioNet name, or several; or any name, with a folder of records as `source`.
        source: Where the records come from. By default the store itself, if it has any of the
            database, and otherwise PhysioNet.
        store: The folder or URL in which the beats are kept.
        split: "train", "test" or "all", by the pipeline's own inter-patient protocol. "all" also
            has the records that it leaves out, such as the paced ones of mitdb.
        records: Only these. `patients` and `seed` are the settings of those names too.
        rate_hz: As for `network_method`, and so are `window_s`, `leads` and `class_map`.

    Returns:
        Beats. `beat` is (beats, leads, samples) and `rr` is (beats, 3), as `network_method` has
        them. `label` is each beat's place in `classes`. `record` and `patient` are names, and
        `sample` counts at the record's own rate. It has a length and items, so a torch `DataLoader`
        takes it. `batches(size, shuffle=False, seed=0)` streams it, and holds little in memory.

    Raises:
        InputError: If the database cannot be read, or that side of its split has no beats.

    Example:
        >>> from pathlib import Path
        >>> from arrhy.synthetic.cohort import write_cohort
        >>> _ = write_cohort(Path("records"), patients=3, duration_s=30)
        >>> beats = load_beats("mine", source="records", split="test")
        >>> beats.beat.shape[1:], beats.classes[beats.label[0]], len(set(beats.patient))
        ((1, 252), 'N', 1)
    """
    if split not in SPLITS:
        raise unknown_name("split", str(split), SPLITS)
    method = network_method(
        "beats", dict, rate_hz=rate_hz, window_s=window_s, leads=leads, class_map=class_map
    )
    name = f"{method.name}@{method.inputs}"
    settings = settings_from(
        source=source, store=store, records=records, patients=patients, seed=seed, method=name
    )
    summary = ingest_here(database, settings)
    rows, description = rows_of(summary.usable(), name, settings).labelled(), "all patients"
    if split != "all" and len(rows):
        sides = split_by_patient(rows.records, seed)
        rows = rows.of_records(getattr(sides, split))
        description = f"the {split} side of {sides.description}"
        for warning in summary.warnings:
            warnings.warn(warning, stacklevel=2)
    if not len(rows):
        raise InputError(
            f"There are no labelled beats in {description}. {' '.join(summary.warnings)}".strip()
        )
    return Beats(rows, description)
