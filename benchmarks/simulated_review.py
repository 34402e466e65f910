"""Beat figures after a simulated review, against the number of decisions in a half hour.

The reviewer sees five evenly spaced beats of each group, and gives it their commonest true class.
`folds` takes the training side, labelled by members that never saw it; `test` takes DS2.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from unseen import Unseen, parser_with_side, unseen

import arrhy
from arrhy.base.arrays import Ints
from arrhy.evaluation.ec57 import BeatScore, compare_beats, pool
from arrhy.evaluation.end_to_end import scores_by_class
from arrhy.holter.annotate import annotate_with, choose_for
from arrhy.holter.findings.files import to_annotations
from arrhy.holter.findings.tables import Findings
from arrhy.records.labels.annotations import Annotations
from arrhy.records.labels.symbols import DE_CHAZAL
from arrhy.reports.numbers import percent
from arrhy.review.beat_edits import LabelGroup
from arrhy.review.labels import EXAMPLES, NOT_A_BEAT, Labels, evenly_spaced
from arrhy.signal.matching import match_beats

DECISIONS = (0, 5, 10, 15, 20, 40)


def decisions(findings: Findings, groups: Ints, marks: Annotations) -> Iterator[LabelGroup]:
    beats = marks.beats()
    partner = match_beats(beats.sample, findings.beats["sample"], findings.fs)
    truth = np.append(DE_CHAZAL.classify(beats.symbol), NOT_A_BEAT)[partner]
    for group in np.unique(groups).tolist():
        seen = evenly_spaced(truth[groups == group], EXAMPLES).tolist()
        yield LabelGroup(group=group, label=Counter(seen).most_common(1)[0][0])


def scores_after_reviews(record: Unseen) -> Iterator[BeatScore]:
    """One for each of DECISIONS."""
    recording, marks, models = record.recording, record.reference.marks, record.models
    findings = reviewed = annotate_with(models, choose_for(models, recording))
    for most in DECISIONS:
        if most:
            groups = arrhy.group_beats(recording, findings, most=most)
            labels = Labels.start(findings, groups, recording.n_samples)
            for decision in decisions(findings, groups, marks):
                labels = decision.apply(labels)
            reviewed = replace(findings, beats=labels.as_findings(findings).beats)
        called = to_annotations(reviewed)
        yield compare_beats(marks, called, recording.fs, 0, recording.n_samples, DE_CHAZAL)


def main() -> None:
    options = parser_with_side(__doc__).parse_args()
    print("| patients | class |", " | ".join(map(str, DECISIONS)), "|")
    for database in ("svdb", "mitdb"):
        records = unseen(options.source, options.side, [database])
        scores = [list(scores_after_reviews(record)) for record in records]
        curve = [scores_by_class(pool(column)) for column in zip(*scores, strict=True)]
        for name in "SV" if curve else "":
            cells = " | ".join(percent(each[name].f1, 1) for each in curve)
            print(f"| {database} | {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
