"""How often a rhythm of each stated confidence is right. On the folds, it first fits the terms."""

from collections.abc import Iterator
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from unseen import Unseen, parser_with_side, unseen

from arrhy.base.spans import overlap
from arrhy.holter.findings.episodes import derive
from arrhy.holter.findings.tables import spans_in
from arrhy.holter.rhythm import confidence
from arrhy.pipeline.evaluate.counting import scored_rhythms
from arrhy.records.labels.episodes import reference_episodes
from arrhy.records.labels.symbols import DE_CHAZAL

LONG = ["mitdb", "svdb", "incartdb", "cudb", "vfdb"]
#: cardially is left out. It holds nothing but VF, so it would teach that short VF is always right.
SHORT = ["ptb-xl", "ecg-arrhythmia", "ludb", "challenge-2017"]
#: So many stretches of one rhythm are as much as one record counts for.
MOST_A_RECORD = 5


def stretches(record: Unseen) -> Iterator[tuple[str, float, float, float, float]]:
    """Each that the reference judges: its family, probability, seconds, share right and weight."""
    if isinstance(found := record.labels(), str):
        return
    reference, fs, end = record.reference, record.reference.fs, record.entry.n_samples
    truths = scored_rhythms(reference, end)
    truths |= {k: own for k, own in reference_episodes(reference, end).items() if k in truths}
    if reference.has_beat_classes:  # notes pass over short patterns, so the beats decide
        beats = reference.marks.beats()
        label = reference.beat_classes(beats, DE_CHAZAL)
        counted = derive(beats.sample, label, {}, fs, end).rhythms
        truths |= {k: (counted[k], truths["SVT"][1]) for k in ("bigeminy", "trigeminy", "IVR")}
    for kind, (true, known) in truths.items():
        spans = spans_in(found.rhythms, fs, kind)
        stated = found.rhythms["confidence"][found.rhythms["kind"] == kind]
        lengths, judged = np.diff(spans)[:, 0], overlap(spans, known)
        own = np.flatnonzero(judged > lengths / 2)
        right = np.minimum(overlap(spans, true) / np.maximum(judged, 1), 1)
        for n in own:
            family, weight = confidence.FAMILIES.get(kind, kind), min(1, MOST_A_RECORD / len(own))
            yield family, stated[n], lengths[n] / fs, right[n], weight


def fitted(rows: pd.DataFrame) -> tuple[float, ...]:
    """Each stretch is a yes for the share of it that is right, and a no for the rest."""
    inputs = np.tile(confidence.predictors(rows.probability, rows.seconds)[:, 1:], (2, 1))
    weights = np.concatenate([rows.weight * rows.right, rows.weight * (1 - rows.right)])
    model = LogisticRegression().fit(inputs, np.repeat([1, 0], len(rows)), weights)
    if model.coef_[0, 1] < 0:  # a longer stretch is never less sure
        model.fit(inputs * [1, 0], np.repeat([1, 0], len(rows)), weights)
    return tuple(np.append(model.intercept_, model.coef_).round(2).tolist())


def main() -> None:
    options = parser_with_side(__doc__).parse_args()
    terms = dict(confidence.TERMS)
    with patch.dict(confidence.TERMS, clear=True):
        records = unseen(options.source, options.side, LONG + SHORT)
        found = [row for record in records for row in stretches(record)]
    rows = pd.DataFrame(found, columns=["family", "probability", "seconds", "right", "weight"])
    rows = rows[rows.family.isin(terms)].copy()
    if options.side == "folds":
        terms = {family: fitted(rows[rows.family == family]) for family in terms}
        print(f"TERMS = {terms}")
    inputs = confidence.predictors(rows.probability, rows.seconds)
    rows["stated"] = expit((inputs * [terms[family] for family in rows.family]).sum(axis=1))
    bands = pd.cut(rows.stated, [0, 0.5, 0.7, 0.9, 1])
    for (is_sinus, band), own in rows.groupby([rows.family == "sinus", bands], observed=True):
        stated, right = (np.average(own[name], weights=own.weight) for name in ("stated", "right"))
        name = "sinus" if is_sinus else "other rhythms"
        print(f"{name}, {band}: {len(own)} stretches, stated {stated:.2f}, right {right:.2f}")


if __name__ == "__main__":
    main()
