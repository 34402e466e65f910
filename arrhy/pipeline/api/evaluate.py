"""`arrhy.evaluate`: any function that labels beats, scored and reported as our models are."""

import os
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints
from arrhy.base.digests import key_of
from arrhy.base.errors import InputError, abridge
from arrhy.evaluation.bootstrap import bootstrap_intervals
from arrhy.evaluation.end_to_end import Tally, counts_of_record, score_end_to_end, scoring_start_s
from arrhy.evaluation.metrics import score_confusion
from arrhy.evaluation.results import RecordScores, Result
from arrhy.holter.findings.episodes import derive
from arrhy.holter.findings.tables import CLASSES, Findings, beat_table, episode_table, rhythm_table
from arrhy.pipeline.api.ingest import ingest_here, settings_from
from arrhy.pipeline.evaluate.caveats import caveats, records_left_out
from arrhy.pipeline.evaluate.counting import tally
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.patient_splits import Sides, split_by_patient
from arrhy.records.labels.symbols import BEAT_SYMBOLS, DE_CHAZAL
from arrhy.store.entries import Entry
from arrhy.store.patients import named, patients_of
from arrhy.store.raw import (
    ingested_channels,
    load_reference,
    raw_folder,
    recording_in,
    reference_in,
)

Labeller = Callable[[Floats, float], Any]
#: The method with the cheapest features. An ingest needs one.
_ANY_METHOD = "beats@rate_hz=50;before_s=0;after_s=0.02;leads=1;class_map=de-chazal"
_FROM_BEATS = ("VT", "SVT", "pause")
_NOTE = (
    "arrhy cannot know which patients this function was trained on. The figures at reference "
    "positions are of the beats that it found; end to end, those that it missed count too."
)


def evaluate(
    labeller: Labeller,
    database: str | Sequence[str],
    *,
    source: str | os.PathLike[str] | None = None,
    store: str | os.PathLike[str] = "arrhy-store",
    name: str | None = None,
    records: Sequence[str] = (),
    patients: str | os.PathLike[str] | None = None,
    seed: int = 0,
) -> Result:
    """Score any beat labeller on a database's test patients, and write the report to the store.

    Args:
        labeller: A function of a signal and its rate in hertz. The signal is (samples, leads), with
            the one or two leads that our models get, the main lead first. It returns the beats'
            sample numbers and their labels: N, S, V, F or Q, or WFDB's symbols.
        database: As for `load_beats`, and so are `source`, `store`, `patients` and `seed`.
        name: What the report calls it. By default, the function's name.
        records: Score exactly these, and not the protocol's test side.

    Returns:
        A result, with the fields that `--json` gives one. `report` is the URL of its page.

    Raises:
        InputError: If the database has no labelled test beats, or the labeller returns something else.

    Example:
        >>> from pathlib import Path
        >>> import arrhy
        >>> from arrhy.synthetic.cohort import write_cohort
        >>> _ = write_cohort(Path("records"), patients=3, duration_s=30)
        >>> def all_normal(signal, fs):
        ...     beats = arrhy.detect_beats(signal, fs)
        ...     return beats, ["N"] * len(beats)
        >>> evaluate(all_normal, "mine", source="records").end_to_end.per_class["N"].sensitivity
        1.0
    """
    from arrhy.reports.evaluation import render_other_tool

    name = (
        re.sub(r"[^\w.-]+", "-", name or getattr(labeller, "__name__", "")).strip("-.")
        or "labeller"
    )
    settings = settings_from(
        source=source,
        store=store,
        records=records,
        patients=patients,
        seed=seed,
        method=_ANY_METHOD,
    )
    ingested = ingest_here(database, settings)
    sides = _sides(ingested.usable(), settings)
    from_s = scoring_start_s(entry.duration_s for entry in sides.test)
    tallies = [_count(labeller, entry, settings, from_s) for entry in sides.test]
    result = _result(name, sides, tallies, from_s, [each.name for each in ingested.failed])
    databases = "+".join(dict.fromkeys(entry.database for entry in sides.test))
    folder = f"reports/{name}/{databases}-{key_of(result.model_dump())[:8]}"
    out = store_of(settings)
    result = result.model_copy(update={"report": out.url_of(f"{folder}/report.html")})
    out.write(f"{folder}/report.html", render_other_tool(result).encode())
    out.write_json(f"{folder}/metrics.json", result)
    return result


def _sides(entries: Sequence[Entry], settings: Settings) -> Sides:
    labelled = [
        entry for entry in entries if load_reference(store_of(settings), entry).has_beat_classes
    ]
    if not labelled:
        raise InputError("There are no test beats: these records have no beats with classes.")
    if settings.records:
        return Sides([], named(labelled, settings.records), "records named by the user")
    sides = split_by_patient(labelled, settings.seed)
    if not sides.test:
        raise InputError(
            "There are no test beats: a split needs two patients. Name `records` to score."
        )
    return Sides([], sorted(sides.test, key=lambda entry: entry.id), sides.description)


def _count(labeller: Labeller, entry: Entry, settings: Settings, from_s: float) -> Tally:
    with raw_folder(store_of(settings), entry) as folder:
        recording, reference = recording_in(folder, entry), reference_in(folder, entry)
        signal = recording.samples(0, entry.n_samples, ingested_channels(recording, entry, ()))
    sample, label = _checked(labeller(signal, entry.fs), entry)
    derived = derive(sample, label, {}, entry.fs, entry.n_samples)
    beats = beat_table(sample, label, np.full(len(sample), np.nan), entry.fs)
    episodes = episode_table(derived.episodes, entry.fs)
    rhythms = rhythm_table(derived.rhythms, entry.fs)
    found = Findings(beats, episodes, rhythms, entry.fs, (), "")
    # It gives only beats, so only what follows from those is scored.
    whole = tally(reference, found, entry.n_samples, from_s)
    scored = {kind: counts for kind, counts in whole.episodes.items() if kind in _FROM_BEATS}
    return Tally(whole.standard, whole.whole, None, whole.detection, scored, (), {}, {}, {})


def _checked(answer: Any, entry: Entry) -> tuple[Ints, Array]:
    """In time order, with AAMI's classes."""
    if isinstance(answer, Findings):
        answer = answer.beats["sample"], answer.beats["label"]
    try:
        positions, labels = answer
        sample, label = np.asarray(positions, float), np.asarray(list(labels))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"For {entry.id}, the labeller must return sample numbers and labels."
        ) from error
    if sample.ndim != 1 or sample.shape != label.shape:
        raise InputError(
            f"For {entry.id}, the labeller gave {sample.size:,} positions and {label.size:,} labels."
        )
    if not ((sample >= 0) & (sample <= entry.n_samples) & (sample == np.round(sample))).all():
        raise InputError(
            f"For {entry.id}, the positions must be whole sample numbers within the signal."
        )
    if label.dtype.kind in "iu" and ((label >= 0) & (label < len(CLASSES))).all():
        label = np.array(CLASSES)[label]
    if unknown := sorted(set(label.astype(str).tolist()) - set(BEAT_SYMBOLS)):
        raise InputError(
            f"For {entry.id}, the labeller gave {abridge(unknown, 6)}. Labels are N, S, V, F and Q."
        )
    order = np.argsort(sample, kind="stable")
    return sample[order].astype(np.int64), DE_CHAZAL.classify(label.astype(str)[order])


def _result(
    name: str, sides: Sides, tallies: Sequence[Tally], from_s: float, left_out: Sequence[str]
) -> Result:
    entries, patients, size = sides.test, patients_of(sides.test), len(CLASSES)
    confusions = np.array([own.whole.counts[:size, :size] for own in tallies if own.whole])
    counts = [
        counts_of_record(str(entry.id), patient, own)
        for entry, patient, own in zip(entries, patients, tallies, strict=True)
    ]
    warnings, notes = caveats([], entries, [])
    return Result(
        **dict(score_confusion(confusions.sum(axis=0), CLASSES)),
        method=name,
        protocol="inter-patient",
        split=sides.description,
        model=name,
        report="",
        class_map=DE_CHAZAL.name,
        train_records=[],
        test_records=[entry.record for entry in entries],
        train_ids=[],
        test_ids=[str(entry.id) for entry in entries],
        seen_in_training=[],
        warnings=[*warnings, *records_left_out(sorted(left_out))],
        notes=[*notes, _NOTE],
        per_record=[
            RecordScores(*e.id, e.patient, own.tolist())
            for e, own in zip(entries, confusions, strict=True)
        ],
        train_seconds=0,
        intervals=bootstrap_intervals(confusions, patients, CLASSES),
        end_to_end=score_end_to_end(tallies, counts, from_s, "function's own", {"beats": name}),
    )
