"""The shipped models' figures, end to end, on patients that they never saw.

`folds` scores DS1, svdb, cudb and vfdb by cross-validation, and nstdb. `ds2` is the final test:
each run of it is a look at the test set, and docs/model-card.md counts them.
"""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from held_out import Case, cases
from recordings import parser

from arrhy.base.arrays import Ints
from arrhy.base.spans import NO_SPANS, merge, overlap, subtract
from arrhy.evaluation.ec57 import compare_beats, pool
from arrhy.evaluation.end_to_end import scores_by_class
from arrhy.evaluation.metrics import ratio
from arrhy.holter.episodes import pauses, tachycardias
from arrhy.holter.findings import CLASSES
from arrhy.holter.outputs import to_annotations
from arrhy.records.databases import DS1, DS2
from arrhy.records.labels.annotations import Annotations
from arrhy.records.labels.symbols import DE_CHAZAL
from arrhy.records.labels.windows import marked_noise, ventricular_fibrillation
from arrhy.reports.numbers import percent
from arrhy.signal.matching import match_beats


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def beat_model_alone(case: Case) -> Annotations:
    return Annotations.of_beats(
        case.scan.peaks, np.array(CLASSES)[case.scan.probabilities.argmax(axis=1)]
    )


def beats(
    title: str, records: Sequence[Case], label: Callable[[Case], Annotations] | None = None
) -> None:
    label = label or (lambda case: to_annotations(case.findings))
    scores = scores_by_class(
        pool(
            compare_beats(
                c.reference, label(c), c.recording.fs, 0, c.recording.n_samples, DE_CHAZAL
            )
            for c in records
        )
    )
    cells = (
        f"{percent(s.f1, 1)} ({percent(s.sensitivity, 1)}, {percent(s.precision, 1)})"
        for s in map(scores.get, "SVF")
    )
    row(title, percent(scores["N"].f1, 1), *cells)


def calibration(title: str, records: Sequence[Case]) -> None:
    confidence, right = [], []
    for case in records:
        found, truth = case.findings.beats, case.reference.beats()
        partner = match_beats(truth.sample, found["sample"], case.recording.fs)
        confidence.append(found["confidence"])
        right.append(np.append(DE_CHAZAL.classify(truth.symbol), "")[partner] == found["label"])
    confidence, right = np.concatenate(confidence), np.concatenate(right)
    band = np.digitize(confidence, [0.7, 0.9, 0.99])
    row(
        title,
        *(
            f"{confidence[band == b].mean():.3f}: {right[band == b].mean():.3f} of {(band == b).sum():,}"
            for b in range(4)
        ),
    )


def truth_of(kind: str, case: Case) -> tuple[Ints, Ints]:
    """The reference's episodes of a kind, and what is left out of the count."""
    reference, fs = case.reference, case.recording.fs
    fibrillation, noise = ventricular_fibrillation(reference), marked_noise(reference)
    truth = reference.beats()
    labels, breaks = DE_CHAZAL.classify(truth.symbol), np.vstack([fibrillation, noise])
    if kind == "VF":
        return fibrillation, np.vstack([reference.rhythm("(VT"), noise])
    if kind == "AF":
        return reference.rhythm("(AFIB"), NO_SPANS
    if kind == "unreadable":
        return merge(noise), fibrillation
    if kind == "pause":
        return pauses(truth.sample, fs, breaks), breaks
    if not len(truth.sample):
        return reference.rhythm("(VT"), breaks
    return tachycardias(truth.sample, labels, kind[0], fs, breaks), breaks


def episodes(kind: str, title: str, records: Sequence[Case]) -> None:
    """An episode is found, or true, if any of it overlaps one on the other side."""
    total: Counter[str] = Counter()
    for case in records:
        fs, end = case.recording.fs, case.recording.n_samples
        truth, ignored = (spans.clip(max=end) for spans in truth_of(kind, case))
        truth, found = (
            spans[overlap(spans, ignored) < np.diff(spans)[:, 0]]
            for spans in (truth, case.findings.spans(kind))
        )
        total.update(true=len(truth), called=len(found))
        total.update(
            found=(overlap(truth, found) > 0).sum(), right=(overlap(found, truth) > 0).sum()
        )
        truth, found, counted = (
            subtract(spans, ignored) for spans in (truth, found, np.array([[0, end]]))
        )
        total.update(true_s=np.diff(truth).sum() / fs, called_s=np.diff(found).sum() / fs)
        total.update(both_s=overlap(truth, found).sum() / fs, all_s=np.diff(counted).sum() / fs)
    other_s = total["all_s"] - total["true_s"]
    ratios = [
        (total["both_s"], total["true_s"]),
        (other_s - total["called_s"] + total["both_s"], other_s),
        (total["both_s"], total["called_s"]),
        (total["found"], total["true"]),
        (total["right"], total["called"]),
    ]
    false_a_day = (total["called"] - total["right"]) * 86_400 / total["all_s"]
    row(
        kind,
        title,
        total["true"],
        *(percent(ratio(*pair), 1) for pair in ratios),
        f"{false_a_day:.1f}",
    )


def report(
    groups: dict[str, list[Case]], one_lead: dict[str, list[Case]], kinds: dict[str, list[str]]
) -> None:
    row("patients", "N F1", "S F1 (Se, +P)", "V F1 (Se, +P)", "F F1 (Se, +P)")
    for title in one_lead:
        beats(title, groups[title])
        beats(f"{title}, beat model alone", groups[title], beat_model_alone)
        beats(f"{title}, one lead", one_lead[title])
    row("confidence: share right", "under 0.7", "0.7 to 0.9", "0.9 to 0.99", "over 0.99")
    for title in one_lead:
        calibration(title, groups[title])
    row(
        "kind", "patients", "episodes", "duration Se", "Sp", "+P", "episode Se", "+P", "false a day"
    )
    for kind, titles in kinds.items():
        for title in titles:
            episodes(kind, title, [case for part in title.split(" + ") for case in groups[part]])
            if kind in ("VF", "AF") and title in one_lead:
                episodes(kind, f"{title}, one lead", one_lead[title])


FOLD_KINDS = {
    "VF": ["cudb", "vfdb", "cudb + vfdb", "cudb + vfdb + DS1", "DS1", "svdb", "nstdb"],
    "AF": ["DS1", "vfdb"],
    "VT": ["DS1", "vfdb"],
    "SVT": ["DS1", "svdb"],
    "pause": ["DS1"],
    "unreadable": ["cudb + vfdb", "DS1", "svdb", "nstdb"],
}


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("part", choices=["folds", "ds2"])
    options = arguments.parse_args()
    source = options.source
    if options.part == "folds":
        groups = {name: list(cases(source, name)) for name in ("svdb", "cudb", "vfdb", "nstdb")}
        groups["DS1"] = list(cases(source, "mitdb", DS1))
        one_lead = {
            "svdb": list(cases(source, "svdb", leads=1)),
            "DS1": list(cases(source, "mitdb", DS1, 1)),
        }
        report(groups, one_lead, FOLD_KINDS)
        return
    groups, one_lead = ({"DS2": list(cases(source, "mitdb", DS2, leads))} for leads in (2, 1))
    for each in (groups, one_lead):
        each["DS2 without 232"] = [case for case in each["DS2"] if case.recording.name != "232"]
    report(groups, one_lead, {kind: ["DS2"] for kind in FOLD_KINDS})


if __name__ == "__main__":
    main()
