"""Beat figures after a simulated review, against the number of decisions in a half hour.

The reviewer sees five evenly spaced beats of each group, and gives it their commonest true class.
`folds` takes the training side, labelled by members that never saw it; `test` takes DS2.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from held_out import Case, cases
from recordings import parser
from shipped_data import sides

import arrhy
from arrhy.base.arrays import Ints
from arrhy.evaluation.ec57 import compare_beats, pool
from arrhy.evaluation.end_to_end import scores_by_class
from arrhy.holter.findings import Findings
from arrhy.holter.outputs import to_annotations
from arrhy.records.labels.annotations import Annotations
from arrhy.records.labels.symbols import DE_CHAZAL
from arrhy.reports.numbers import percent
from arrhy.review.edits import LabelGroup
from arrhy.review.labels import NOT_A_BEAT, Labels
from arrhy.review.views import EXAMPLES, evenly_spaced
from arrhy.signal.matching import match_beats

DECISIONS = (0, 5, 10, 15, 20, 40)


def decisions(findings: Findings, groups: Ints, marks: Annotations) -> Iterator[LabelGroup]:
    beats = marks.beats()
    partner = match_beats(beats.sample, findings.beats["sample"], findings.fs)
    truth = np.append(DE_CHAZAL.classify(beats.symbol), NOT_A_BEAT)[partner]
    for group in np.unique(groups).tolist():
        seen = evenly_spaced(truth[groups == group], EXAMPLES).tolist()
        yield LabelGroup(group=group, label=Counter(seen).most_common(1)[0][0])


def reviewed(case: Case, most: int) -> Findings:
    recording, findings = case.choice.recording, case.findings
    if not most:
        return findings
    groups = arrhy.group_beats(recording, findings, most=most)
    labels = Labels.start(findings, groups, recording.n_samples)
    for decision in decisions(findings, groups, case.reference.marks):
        labels = decision.apply(labels)
    return replace(findings, beats=labels.as_findings(findings).beats)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("part", choices=["folds", "test"])
    options = arguments.parse_args()
    print("| patients | class |", " | ".join(map(str, DECISIONS)), "|")
    for database in ("svdb", "mitdb"):
        if not (records := sides(options.source, database)[options.part == "test"]):
            continue
        own = list(cases(options.source, records))
        curve = [
            scores_by_class(
                pool(
                    compare_beats(
                        c.reference.marks,
                        to_annotations(reviewed(c, most)),
                        c.reference.fs,
                        0,
                        c.choice.recording.n_samples,
                        DE_CHAZAL,
                    )
                    for c in own
                )
            )
            for most in DECISIONS
        ]
        for name in "SV":
            cells = " | ".join(percent(scores[name].f1, 1) for scores in curve)
            print(f"| {database} | {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
