"""The model card's headline figures, on the real recordings. They guard; they never tune."""

import sys
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import arrhy
from arrhy.base.spans import overlap
from arrhy.evaluation.ec57 import compare_beats, pool
from arrhy.evaluation.end_to_end import scores_by_class
from arrhy.holter.outputs import to_annotations
from arrhy.records.databases import DS2
from arrhy.records.labels.annotations import Annotations, read_annotations
from arrhy.records.labels.symbols import DE_CHAZAL
from arrhy.records.labels.windows import ventricular_fibrillation


def labelled(folder, names):
    for name in names:
        recording = arrhy.read(folder / name)
        yield recording, read_annotations(folder / f"{name}.atr"), arrhy.annotate(recording)


def by_duration(cases, kind, truth_of):
    """Sensitivity and specificity in per cent."""
    total = Counter()
    for recording, reference, findings in cases:
        truth, found = truth_of(reference).clip(max=recording.n_samples), findings.spans(kind)
        total.update(true=np.diff(truth).sum(), called=np.diff(found).sum())
        total.update(both=overlap(truth, found).sum(), all=recording.n_samples)
    false = (total["called"] - total["both"]) / (total["all"] - total["true"])
    return 100 * total["both"] / total["true"], 100 * (1 - false)


def test_the_figures_on_ds2(physionet):
    cases = list(labelled(physionet / "mitdb/1.0.0", DS2))
    score = pool(
        compare_beats(reference, to_annotations(findings), r.fs, 0, r.n_samples, DE_CHAZAL)
        for r, reference, findings in cases
    )
    f1 = {name: 100 * scores.f1 for name, scores in scores_by_class(score).items() if scores.f1}
    assert (f1["S"], f1["V"]) == pytest.approx((74.7, 97.2), abs=0.3)
    assert 100 * score.figures["qrs_sensitivity"] > 99.9
    assert score.figures["qrs_positive_predictivity"] > 0.999
    # The detector's own figures, before unreadable signal takes any beat away.
    found = [
        Annotations.of_beats(p := arrhy.detect_beats(r.signal, r.fs), np.full(len(p), "N"))
        for r, _, _ in cases
    ]
    alone = pool(
        compare_beats(reference, beats, r.fs, 0, r.n_samples)
        for (r, reference, _), beats in zip(cases, found, strict=True)
    ).figures
    assert alone["qrs_sensitivity"] > 0.999 < alone["qrs_positive_predictivity"]
    assert by_duration(cases, "AF", lambda r: r.rhythm("(AFIB")) == pytest.approx(
        (99.8, 95.8), abs=0.3
    )
    assert not any(len(findings.spans("VF")) for _, _, findings in cases)


def test_the_figures_for_fibrillation_on_cudb(physionet):
    """The whole ensemble has seen these patients, so this holds the figure and cannot confirm it."""
    folder = physionet / "cudb/1.0.0"
    cases = labelled(folder, (folder / "RECORDS").read_text().split())
    assert by_duration(cases, "VF", ventricular_fibrillation) == pytest.approx(
        (93.5, 98.2), abs=0.4
    )


def test_hand_held_strips_that_were_set_aside(physionet):
    sys.path.append(str(Path(__file__).parents[2] / "benchmarks"))
    from shipped_data import sides

    folder = physionet / "challenge-2017/1.0.0"
    table = next(folder.rglob("REFERENCE-v3.csv")).read_text().split()
    truth = {Path(row.split(",")[0]).name: row.split(",")[1] for row in table}
    kinds = defaultdict(list)
    for record in sides(physionet, "challenge-2017")[1]:
        path = folder / record.partition("/")[2]
        with suppress(arrhy.InputError):
            kinds[truth[path.name]].append(set(arrhy.annotate(arrhy.read(path)).episodes.kind))
    assert np.mean(["AF" in found for found in kinds["A"]]) > 0.8
    assert np.mean([bool(found & {"VF", "VT", "SVT", "AF"}) for found in kinds["N"]]) < 0.007
