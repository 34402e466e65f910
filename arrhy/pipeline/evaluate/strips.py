"""Scoring a model of strips. Each strip's probabilities are kept beside the report."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import cast

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from arrhy.base.arrays import Features
from arrhy.base.errors import InputError
from arrhy.base.versions import FORMAT_VERSION
from arrhy.evaluation.diagnoses import Answers, score_calls, score_diagnoses
from arrhy.evaluation.results import Result
from arrhy.features.strips import Strips
from arrhy.methods.catalogue import method_of
from arrhy.methods.loading.saved import find_model
from arrhy.models.own_network import LEADS_READ
from arrhy.pipeline.evaluate.caveats import caveats, records_left_out
from arrhy.pipeline.evaluate.packs import pack_records
from arrhy.pipeline.evaluate.plan import EvaluationPlan
from arrhy.pipeline.stored_rows import rows_of
from arrhy.store.files import Store
from arrhy.store.patients import patients_of
from arrhy.store.rows import Rows

_FILE = "predictions.parquet"


@dataclass(frozen=True)
class StripPack:
    model: str
    rows: Rows

    def score(self) -> Features:
        """Each strip's `record`, `sample`, `truth` and `probability`."""
        model, parts = find_model(self.rows.store, self.model, with_records=False), []
        read, names = model.weights[LEADS_READ], cast(Strips, model.method.strips).leads
        for block in self.rows.blocks(["strip", "present", "truth"]):
            own = block.selected()
            if lacking := list(compress(names, read & ~own["present"].all(axis=0))):
                raise InputError(
                    f"{block.entry.id} lacks {', '.join(lacking)}, which {self.model} reads."
                )
            parts.append(
                {
                    "record": np.full(len(block.offsets), str(block.entry.id)),
                    "sample": block.samples[block.offsets],
                    "truth": own["truth"],
                    "probability": model.predict({"strip": own["strip"][:, read]}),
                }
            )
        return _joined(parts)


class StripScoring:
    def __init__(self, plan: EvaluationPlan) -> None:
        self.plan, self._packs = plan, list[StripPack]()
        rows = rows_of(plan.entries, method_of(plan.card), plan.settings).labelled()
        if not len(rows):
            raise InputError(
                f"There are no test strips: no record has labels for {', '.join(plan.card.classes)}."
            )
        for part in plan.parts or [plan]:
            own = rows.of_records(part.entries)
            self._packs += [
                StripPack(part.card.id, each) for each in own.split(pack_records(own.records, own))
            ]
        self._store, self._tested, self.count = rows.store, rows.records, len(self._packs)

    def packs(self) -> Iterator[StripPack]:
        return iter(self._packs)

    def write_report(self, scores: Sequence[Features]) -> Result:
        from arrhy.reports.evaluation import render_evaluation

        plan, found = self.plan, _joined(scores)
        patient_of = dict(
            zip((str(e.id) for e in self._tested), patients_of(self._tested), strict=True)
        )
        found["patient"] = np.array([patient_of[record] for record in found["record"].tolist()])
        columns = {n: list(own) if own.ndim > 1 else own for n, own in found.items()}
        table = pa.table(columns, metadata={"arrhy": f'{{"format": {FORMAT_VERSION}}}'})
        pq.write_table(table, buffer := io.BytesIO())
        self._store.write(f"{plan.folder}/{_FILE}", buffer.getvalue())
        result = self._result(
            Answers(found["patient"].tolist(), found["truth"], found["probability"])
        )
        plan.save_result(result, render_evaluation(result, plan.card, ()))
        return result

    def _result(self, answers: Answers) -> Result:
        plan, card, tested = self.plan, self.plan.card, self._tested
        seen, diagnoses = plan.seen_by(0, tested), score_diagnoses(answers, card.classes)
        warnings, notes = caveats(plan.models[0].trained_on, tested, seen)
        if undefined := [name for name, own in diagnoses.per_class.items() if own.auroc is None]:
            warnings.append(
                f"The test strips all have, or all lack, {', '.join(undefined)}. "
                "The means leave those out."
            )
        is_own = {(e.id, e.checksum) for e in tested} == {(e.id, e.checksum) for e in card.test}
        return Result(
            **dict(score_calls(answers, card.classes)),
            method=card.method,
            protocol=card.protocol,
            split=card.split if is_own else f"tested on other records than its own ({card.split})",
            model=card.id,
            settings=plan.used,
            report=plan.report_url,
            class_map="diagnoses",
            train_records=[entry.record for entry in card.train],
            test_records=[entry.record for entry in tested],
            train_ids=[str(entry.id) for entry in card.train],
            test_ids=[str(entry.id) for entry in tested],
            seen_in_training=[str(entry.id) for entry in seen],
            warnings=[*warnings, *records_left_out(plan.left_out)],
            notes=notes,
            per_record=[],
            train_seconds=card.train_seconds,
            intervals={f"macro_{name}": own for name, own in diagnoses.macro.intervals.items()},
            diagnoses=diagnoses,
        )


def stored_answers(store: Store, result: Result) -> Answers:
    """In the order of the records, so that those of two models on the same strips can be paired."""
    path = result.report.removeprefix(f"{store.url}/").replace("report.html", _FILE)
    table = store.read_with(path, lambda file: pq.ParquetFile(file).read())
    own = table.sort_by([("record", "ascending"), ("sample", "ascending")]).to_pydict()
    return Answers(own["patient"], np.array(own["truth"]), np.array(own["probability"]))


def _joined(parts: Sequence[Features]) -> Features:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
