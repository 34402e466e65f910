"""What each rule that overrules a model gains, out of fold, on the shipped models' training patients."""

import tempfile
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from dangerous_rhythms import strips_of_vt
from recordings import parser, shipped
from unseen import unseen

from arrhy.base.spans import NO_SPANS, inside
from arrhy.evaluation.end_to_end import EndToEnd
from arrhy.holter.beats import labels as beat_labels
from arrhy.holter.findings import episodes
from arrhy.pipeline.api.ingest import ingest_here
from arrhy.pipeline.evaluate.plan import plan_evaluation, settings_for
from arrhy.pipeline.evaluate.result import score_model
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.shipping.recipe import load_recipe
from arrhy.records.labels.rhythms import reference_rhythms
from arrhy.reports.numbers import percent

Switch = AbstractContextManager[Any]


def not_imposed(*kinds: str) -> Switch:
    def of_kinds(spans: episodes.Spans, *asked: str) -> np.ndarray:
        return NO_SPANS if asked == kinds else episodes.of_kinds(spans, *asked)

    return patch.object(beat_labels, "of_kinds", of_kinds)


#: For some databases: each rule, and what switches it off.
RULES: dict[str, dict[str, Switch]] = {
    "cudb vfdb": {
        "VF goes on under noise": patch("arrhy.holter.rhythm.ventricular.SUSTAINED_S", np.inf),
        "the waves of smooth VT are beats": patch(
            "arrhy.holter.scan.with_waves_of_tachycardia", lambda at, *_: (at, NO_SPANS)
        ),
    },
    "challenge-2014": {
        "a spike or P wave is no beat": patch(
            "arrhy.holter.scan.beats_in_waves", lambda at, *_: at
        ),
    },
    "svdb": {
        "N is S in SVT": not_imposed("SVT"),
        "like beats have one origin": patch("arrhy.holter.beats.like_beats.POOLED", 0),
    },
}


def describe(found: EndToEnd) -> str:
    pairs = {"beats Se/+P": (found.detection.sensitivity, found.detection.precision)}
    pairs["S/V F1"] = found.per_class["S"].f1, found.per_class["V"].f1
    for kind in set(found.episodes) & {"VF", "VT", "SVT"}:
        pairs[f"{kind} Se/Sp"] = found.episodes[kind].sensitivity, found.episodes[kind].specificity
    return ", ".join(f"{n} {percent(a, 1)}/{percent(b, 1)}" for n, (a, b) in sorted(pairs.items()))


def s_beats_in_af(source: Path, side: str) -> None:
    """In ten-second strips, where few beats show that the rhythm is uneven throughout."""
    count = 0
    for record in unseen(source, side, ["ptb-xl", "ecg-arrhythmia", "ludb"]):
        spans = episodes.of_kinds(reference_rhythms(record.reference), "AF", "flutter")
        if len(spans) and not isinstance(found := record.labels(), str):
            count += np.sum(found.beats.label[inside(found.beats.sample, spans)] == "S")
    print(f"{count} S beats in strips of AF or flutter")


def main() -> None:
    source, card = parser(__doc__).parse_args().source, shipped("vf").card
    for names, rules in RULES.items():
        databases = names.split()
        records = [f"{d}/{record}" for d in databases for record in load_recipe().records[d].train]
        with tempfile.TemporaryDirectory() as store:
            settings = settings_for(
                card, Settings(source=str(source), store=store, records=records)
            )
            entries = ingest_here(databases, settings).usable()
            plan = plan_evaluation(card, entries, settings, as_given=True, out_of_fold=True)
            for rule, switch in {"no rule": nullcontext(), **rules}.items():
                with switch:
                    found = score_model(plan)[0].end_to_end
                print(f"{names}, switching off {rule!r}: {found and describe(found)}", flush=True)
    for figure, kinds in ((strips_of_vt, ["VT"]), (s_beats_in_af, ["AF", "flutter"])):
        for title, switch in (("with", nullcontext()), ("without", not_imposed(*kinds))):
            print(f"{title} the rule for beats in {kinds[0]}:", end=" ")
            with switch:
                figure(source, "folds")


if __name__ == "__main__":
    main()
