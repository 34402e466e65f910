"""What the shipped models report in sustained VT, in asystole, and before a defibrillator's shock."""

from collections import Counter
from pathlib import Path

import numpy as np
from unseen import parser_with_side, unseen

from arrhy.base.spans import at_least, overlap
from arrhy.holter.findings.tables import Findings, spans_in
from arrhy.pipeline.evaluate.counting import BEFORE_ALARM_S
from arrhy.records.formats.arrays import from_array
from arrhy.records.labels.rhythms import reference_rhythms

SUSTAINED_S, PAUSE_S = 30, 3


def sustained_vt(source: Path, side: str) -> None:
    seconds = []
    for record in unseen(source, side, ["cudb", "vfdb"]):
        fs, noted = record.reference.fs, reference_rhythms(record.reference)["VT"]
        if len(spans := at_least(noted.clip(0, record.entry.n_samples), SUSTAINED_S * fs)):
            found = record.labels()
            assert isinstance(found, Findings), found
            called = (spans_in(found.episodes, fs, *kinds) for kinds in (["VT"], ["VT", "VF"]))
            seconds.append([np.diff(spans).sum(), *(overlap(spans, own).sum() for own in called)])
    if seconds:
        whole, as_vt, as_either = np.array(seconds).T
        print(
            f"sustained VT of {len(whole)} patients, by time: {as_vt.sum() / whole.sum():.1%} is "
            f"called VT, and {as_either.sum() / whole.sum():.1%} VT or VF; "
            f"by patient: {np.mean(as_vt / whole):.1%} and {np.mean(as_either / whole):.1%}"
        )


def strips_of_vt(source: Path, side: str) -> None:
    """One lead, and no ordinary beat to compare with."""
    seconds: Counter[str] = Counter()
    for record in unseen(source, side, ["cudb", "vfdb"]):
        fs, noted = record.reference.fs, reference_rhythms(record.reference)["VT"]
        length = round(SUSTAINED_S * fs)
        for start, stop in noted.clip(0, record.entry.n_samples):
            for first in range(start, stop - length + 1, length):
                lead = record.recording.samples(first, first + length, [0])
                if isinstance(found := record.labels(from_array(lead, fs)), str):
                    seconds["refused, as possibly VT" if "VT" in found else "refused"] += (
                        length / fs
                    )
                else:
                    for row in found.rhythms:
                        seconds[str(row["kind"])] += row["end_s"] - row["start_s"]
    if seconds:
        shares = (f"{kind} {own / seconds.total():.1%}" for kind, own in seconds.most_common())
        print(f"{seconds.total() / SUSTAINED_S:.0f} strips that VT fills:", "; ".join(shares))


def asystole_alarms(source: Path, side: str) -> None:
    counts: Counter[tuple[str, bool]] = Counter()
    for record in unseen(source, side, ["challenge-2015"]):
        if "Asystole" in (text := " ".join(record.comments)):
            counts["true" if "True" in text else "false", _shows_asystole(record.labels())] += 1
    for truth in ("true", "false"):
        shown, total = counts[truth, True], counts[truth, True] + counts[truth, False]
        print(f"{truth} asystole alarms with a pause or a warning of asystole: {shown} of {total}")


def _shows_asystole(found: Findings | str) -> bool:
    if isinstance(found, str):
        return "asystole" in found
    pauses = found.episodes[found.episodes["kind"] == "pause"]
    is_late = pauses["end_s"] > found.rhythms["end_s"][-1] - BEFORE_ALARM_S
    is_long = pauses["end_s"] - pauses["start_s"] >= PAUSE_S
    return bool((is_late & is_long).any()) or any("asystole" in text for text in found.warnings)


def before_a_shock(source: Path, side: str) -> None:
    counts: Counter[str] = Counter()
    for record in unseen(source, side, ["cardially"]):
        found = record.labels()
        said = found if isinstance(found, str) else " ".join(found.warnings)
        kinds = () if isinstance(found, str) else found.episodes["kind"]
        verdicts = {"VF": "VF" in kinds, "VT": "VT" in kinds, "possible VF": "VF" in said}
        counts[next((name for name, holds in verdicts.items() if holds), "no word of VF")] += 1
    print(f"{counts.total()} strips of VF from defibrillators: {dict(counts.most_common())}")


if __name__ == "__main__":
    options = parser_with_side(__doc__).parse_args()
    for part in (sustained_vt, strips_of_vt, asystole_alarms, before_a_shock):
        part(options.source, options.side)
