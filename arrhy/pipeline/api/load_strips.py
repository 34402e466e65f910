"""`arrhy.load_strips`: one side of a split, as arrays, as a torch Dataset, or in batches."""

import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import ClassVar

import numpy as np

from arrhy.base.arrays import Array, Features
from arrhy.base.errors import InputError, unknown_name
from arrhy.features.strips import TWELVE_LEADS, Strips
from arrhy.methods.own.strips import method_of_strips, strips_of
from arrhy.methods.strip_resnet import STRIPS
from arrhy.pipeline.api.ingest import ingest_here, settings_from
from arrhy.pipeline.api.load_beats import Beats
from arrhy.pipeline.stored_rows import rows_of
from arrhy.pipeline.train.protocols import make_split
from arrhy.store.rows import Block, Rows

SPLITS = ("train", "validation", "test", "all")


class LabelledStrips(Beats):
    FIELDS: ClassVar = ("strip", "label", "record", "patient", "sample")
    _WORD: ClassVar = "strips"
    _pool_rows = 4096

    strip: Array

    def __init__(self, rows: Rows, description: str, strips: Strips, present: Array) -> None:
        super().__init__(rows, description)
        self.classes, self._present = tuple(strips.classes), present
        self.leads = tuple(compress(strips.leads, present))

    def _examples(self, rows: Rows) -> Iterator[tuple[Block, Features]]:
        for block in rows.blocks(["strip", "truth"]):
            own = block.selected()
            yield (
                block,
                {"strip": own["strip"][:, self._present].astype(np.float32), "label": own["truth"]},
            )


def load_strips(
    database: str | Sequence[str],
    *,
    source: str | os.PathLike[str] | None = None,
    store: str | os.PathLike[str] = "arrhy-store",
    split: str = "train",
    records: Sequence[str] = (),
    patients: str | os.PathLike[str] | None = None,
    labels: str | os.PathLike[str] | None = None,
    seed: int = 0,
    classes: Mapping[str, str | int | Sequence[str | int]] | None = None,
    leads: Sequence[str] = (),
    rate_hz: float = 100,
    duration_s: float = 10,
) -> LabelledStrips:
    """A database's labelled strips. What is missing is ingested.

    Args:
        database: As for `load_beats`, and so are `source`, `store`, `records`, `patients` and `seed`.
        split: "train", "validation", "test" or "all". For PTB-XL, the first three are its folds 1
            to 8, 9 and 10.
        labels: A table of your own words for each record.
        classes: As for `strip_method`, and so are `leads`, `rate_hz` and `duration_s`. By default,
            PTB-XL's five superclasses, and those of the twelve leads that every record has.

    Returns:
        Strips. `strip` is (strips, leads, samples) in millivolts. `label` is (strips, classes): 1,
        0, or -1 where it is not known. It also has `record`, `patient`, `sample`, `classes` and
        `leads`, and a length, items and `batches`, as the result of `load_beats` has.

    Raises:
        InputError: If the database cannot be read, or that side of its split has no strips.

    Example:
        >>> from pathlib import Path
        >>> from arrhy.synthetic.cohort import write_cohort
        >>> _ = write_cohort(Path("records"), patients=2, duration_s=30)
        >>> _ = Path("words.csv").write_text("record,label\\nsim00,well\\nsim01,ill")
        >>> mine = {"source": "records", "labels": "words.csv", "classes": {"ill": "ill"}}
        >>> strips = load_strips("mine", split="all", **mine)
        >>> strips.strip.shape, strips.leads, strips.label[:, 0].tolist()
        ((6, 2, 1000), ('II', 'V1'), [0, 0, 0, 1, 1, 1])
    """
    if split not in SPLITS:
        raise unknown_name("split", str(split), SPLITS)
    strips = strips_of(classes or STRIPS.classes, leads or TWELVE_LEADS, rate_hz, duration_s)
    method = method_of_strips(
        "strips", strips := strips.model_copy(update={"leads_are_optional": not leads})
    )
    name = f"{method.name}@{method.inputs}"
    settings = settings_from(
        source=source,
        store=store,
        records=records,
        patients=patients,
        labels=labels,
        seed=seed,
        method=name,
    )
    summary = ingest_here(database, settings)
    rows = whole = rows_of(summary.usable(), name, settings).labelled()
    description = "all patients"
    if split != "all" and len(rows):
        sides = make_split(rows, method, settings)
        rows, description = getattr(sides, split), f"the {split} side of {sides.description}"
    if not len(rows):
        raise InputError(
            f"There are no labelled strips in {description}. {' '.join(summary.warnings)}".strip()
        )
    present = np.all([b.features["present"].all(axis=0) for b in whole.blocks(["present"])], axis=0)
    return LabelledStrips(rows, description, strips, present)
