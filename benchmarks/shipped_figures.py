"""The shipped models' figures, end to end, on patients that they never saw.

`folds` scores the training side, each record by the members that it was held out from. `test` scores
DS2 and the parts that were set aside: each run of it is a look at them, and the model card counts those.
"""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from held_out import Case, cases
from recordings import parser
from shipped_data import WITH_A_TEST_PART, sides

from arrhy.base.arrays import Ints
from arrhy.base.spans import NO_SPANS, merge, overlap, subtract
from arrhy.evaluation.ec57 import compare_beats, pool
from arrhy.evaluation.end_to_end import scores_by_class
from arrhy.evaluation.metrics import ratio
from arrhy.holter.episodes import pauses, tachycardias
from arrhy.holter.outputs import to_annotations
from arrhy.records.labels.symbols import DE_CHAZAL
from arrhy.records.labels.windows import marked_noise, ventricular_fibrillation
from arrhy.reports.numbers import percent
from arrhy.signal.matching import match_beats


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def beats(title: str, records: Sequence[Case]) -> None:
    """Gross figures, and the records in which over 5% of the normal beats are called S or V."""
    each = [
        compare_beats(
            c.reference.marks, to_annotations(c.findings), c.reference.fs, 0, _end(c), DE_CHAZAL
        )
        for c in records
    ]
    scores, normal = scores_by_class(pool(each)), [score.matrix["N"] for score in each]
    spoilt = sum(own["s"] + own["v"] > 0.05 * sum(own.values()) for own in normal)
    found = pool(each).figures
    cells = (
        f"{percent(s.f1, 1)} ({percent(s.sensitivity, 1)}, {percent(s.precision, 1)})"
        for s in map(scores.get, "SVF")
    )
    detection = (percent(found[f"qrs_{n}"], 2) for n in ("sensitivity", "positive_predictivity"))
    row(title, *cells, f"{spoilt} of {len(each)}", ", ".join(detection))


def _end(case: Case) -> int:
    return case.choice.recording.n_samples


def _share(flags: Sequence[bool]) -> str:
    return f"{percent(ratio(sum(flags), len(flags)), 1)} of {len(flags):,}"


def _time_in(case: Case, *kinds: str, last_s: float = np.inf) -> float:
    stretch = np.array([[max(_end(case) - last_s * case.reference.fs, 0), _end(case)]])
    return float(overlap(stretch, case.findings.spans(*kinds))[0])


def is_mostly_af(case: Case) -> bool:
    return _time_in(case, "AF") > (_end(case) - _time_in(case, "unreadable")) / 2


def strips(records: Sequence[Case]) -> None:
    """challenge-2017, by each strip's one label."""
    truth = np.array([case.label for case in records])
    is_noisy = np.array([_time_in(case, "unreadable") > _end(case) / 2 for case in records])
    for label, called in (("A", np.array([*map(is_mostly_af, records)])), ("~", is_noisy)):
        right, true = (called & (truth == label)).sum(), (truth == label).sum()
        ratios = (
            ratio(2 * right, true + called.sum()),
            ratio(right, true),
            ratio(right, called.sum()),
        )
        row(f"strips labelled {label}: F1, Se, +P", *(percent(r, 1) for r in ratios), f"of {true}")
    normal = [case for case in records if case.label == "N"]
    ectopic = [np.isin(case.findings.beats["label"], ["S", "V"]).any() for case in normal]
    row("normal strips with any S or V", _share(ectopic))
    alarming = [_time_in(case, "VF", "VT", "SVT", "AF") > 0 for case in normal]
    row("normal strips with any VF, VT, SVT or AF", _share(alarming))


def alarms(records: Sequence[Case]) -> None:
    """challenge-2015, by what is reported in the 16 s before each alarm."""

    def shown(label: str, *kinds: str) -> list[bool]:
        own = (case for case in records if re.fullmatch(label, case.label))
        return [_time_in(case, *kinds, last_s=16) > 0 for case in own]

    row("true VT alarms with VT or VF", _share(shown("Ventricular_T.* 1", "VT", "VF")))
    row("false ones with neither", _share([not s for s in shown("Ventricular_T.* 0", "VT", "VF")]))
    row("true VF alarms with VT or VF", _share(shown("Ventricular_F.* 1", "VT", "VF")))
    row("other alarms with VF", _share(shown("(?!Ventricular.* 1).*", "VF")))


def labelled_af(title: str, records: Sequence[Case]) -> None:
    """By duration, in the stretches that a record's own label calls AF or normal."""
    total: Counter[str] = Counter()
    for case in records:
        for rhythm, span in case.reference.labelled:
            total.update({rhythm: np.diff(span).sum()})
            total.update({f"{rhythm} called": overlap(span, case.findings.spans("AF")).sum()})
    sensitivity = ratio(total["AF called"], total["AF"])
    specificity = ratio(total["N"] - total["N called"], total["N"])
    row(f"AF Se and Sp, {title}", percent(sensitivity, 1), percent(specificity, 1))


def paroxysms(title: str, records: Sequence[Case]) -> None:
    """Marked episodes of AF that last 10 to 60 s."""
    lengths, found = [], []
    for case in records:
        spans = case.reference.marks.rhythm("(AFIB").clip(max=_end(case))
        seconds = np.diff(spans)[:, 0] / case.reference.fs
        spans = spans[(seconds >= 10) & (seconds <= 60)]
        lengths += np.diff(spans)[:, 0].tolist()
        found += overlap(spans, case.findings.spans("AF")).tolist()
    by_duration = percent(ratio(sum(found), sum(lengths)), 1)
    row(f"paroxysms, {title}: by duration, and found", by_duration, _share([f > 0 for f in found]))


def calibration(title: str, records: Sequence[Case]) -> None:
    confidence, right = [], []
    for case in records:
        found, truth = case.findings.beats, case.reference.marks.beats()
        partner = match_beats(truth.sample, found["sample"], case.choice.recording.fs)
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
    reference, fs = case.reference.marks, case.reference.fs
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
        fs, end = case.choice.recording.fs, case.choice.recording.n_samples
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


def report(groups: dict[str, list[Case]]) -> None:
    with_beats = [title for title in groups if title.startswith(("mitdb", "svdb"))]
    row("patients", *(f"{c} F1 (Se, +P)" for c in "SVF"), "over 5% wrong", "QRS Se, +P")
    for title in with_beats:
        beats(title, groups[title])
    row("confidence: share right", "under 0.7", "0.7 to 0.9", "0.9 to 0.99", "over 0.99")
    for title in with_beats:
        calibration(title, groups[title])
    row(
        "kind", "patients", "episodes", "duration Se", "Sp", "+P", "episode Se", "+P", "false a day"
    )
    for kind, titles in KINDS.items():
        for title in titles:
            if records := [case for part in title.split(" + ") for case in groups.get(part, [])]:
                episodes(kind, title, records)
    if "mitdb" in groups:
        paroxysms("mitdb", groups["mitdb"])
    for title, figures in (("challenge-2017", strips), ("challenge-2015", alarms)):
        if title in groups:
            figures(groups[title])
    for title in (title for title in ("aftdb", "afpdb", "ludb") if title in groups):
        labelled_af(title, groups[title])


KINDS = {
    "VF": ["cudb", "vfdb", "cudb + vfdb", "mitdb", "svdb"],
    "AF": ["mitdb", "mitdb, one lead"],
    "VT": ["mitdb", "vfdb"],
    "SVT": ["mitdb", "svdb"],
    "pause": ["mitdb"],
    "unreadable": ["cudb + vfdb", "mitdb"],
}


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("part", choices=["folds", "test"])
    options = arguments.parse_args()
    groups = {}
    for database in ("mitdb", "svdb", "cudb", "vfdb", *WITH_A_TEST_PART):
        if records := sides(options.source, database)[options.part == "test"]:
            groups[database] = list(cases(options.source, records))
            if database == "mitdb":
                groups["mitdb, one lead"] = list(cases(options.source, records, leads=1))
    if options.part == "test":
        without = [case for case in groups["mitdb"] if case.choice.recording.name != "232"]
        groups["mitdb without 232"] = without
    report(groups)


if __name__ == "__main__":
    main()
