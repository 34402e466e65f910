"""A finished review as a WFDB record that `ingest` reads. Only what a person confirmed is truth."""

import hashlib
import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.spans import NO_SPANS, subtract
from arrhy.holter.findings.episodes import BREAKS, of_kinds
from arrhy.holter.findings.files import break_marks, pause_marks
from arrhy.records.labels.annotation_writer import encode_annotations
from arrhy.records.labels.annotations import Annotations, joined
from arrhy.records.labels.conventions import (
    ARTEFACT,
    DENIAL_NOTES,
    REVIEWED_COMMENT,
    SEEN,
    UNCHECKED_BEAT,
)
from arrhy.records.labels.rhythms import RHYTHM_KINDS, RHYTHM_NOTES
from arrhy.records.patients import PATIENT_COMMENT
from arrhy.records.recording import SIMULATED_COMMENT, Recording
from arrhy.review.labels import NOT_A_BEAT, Labels
from arrhy.store.files import Store

_BLOCK_SAMPLES = 2**20
_LARGEST, _MISSING = 32_767, -32_768
#: So many times the usual reach of a lead still fits in 16 bits. Beyond it lies only artefact.
_HEADROOM = 16


def export_review(
    source: Store,
    name: str,
    recording: Recording,
    channels: Sequence[int],
    labels: Labels,
    patient: str,
) -> str:
    """Write the leads that were reviewed, and return the record's name.

    That ends in a digest of the signal, so only a later review of the same signal replaces it.
    """
    levels, gains = _scales(recording, channels)
    with tempfile.TemporaryDirectory(prefix="arrhy-") as folder:
        digest, sums, firsts = hashlib.sha256(), np.zeros(len(channels), np.int64), list[int]()
        with (signal := Path(folder, "signal")).open("wb") as file:
            for block in _blocks(recording, channels):
                values = np.clip(np.round((block - levels) * gains), -_LARGEST, _LARGEST)
                steps = np.nan_to_num(values, nan=_MISSING).astype("<i2")
                sums, firsts = sums + steps.sum(axis=0), firsts or steps[0].tolist()
                file.write(data := steps.tobytes())
                digest.update(data)
        record = f"{re.sub(r'[^A-Za-z0-9]+', '_', name)[:60].strip('_')}_{digest.hexdigest()[:10]}"
        source.upload(signal, f"{record}.dat")
    lines = [f"{record} {len(channels)} {recording.fs:.12g} {recording.n_samples}"]
    checksums = sums.astype(np.int16).tolist()
    for channel, gain, first, checksum in zip(channels, gains, firsts, checksums, strict=True):
        lead = " ".join(recording.leads[channel].split()).encode("ascii", "replace").decode()
        unit = "mV" if channel in recording.calibrated else "NU"
        lines.append(f"{record}.dat 16 {gain:.9g}/{unit} 16 0 {first} {checksum} 0 {lead}")
    comments = [REVIEWED_COMMENT, PATIENT_COMMENT + quote(patient)]
    comments += [SIMULATED_COMMENT] * (SIMULATED_COMMENT in recording.comments)
    lines += [f"# {comment}" for comment in comments]
    source.write(f"{record}.atr", encode_annotations(confirmed_marks(labels), recording.fs))
    source.write(f"{record}.hea", "\n".join([*lines, ""]).encode())  # last: it lists the record
    return record


def confirmed_marks(labels: Labels) -> Annotations:
    """Beats that nobody checked have no class, and episodes that nobody checked are left out."""
    symbol = np.where(labels.label == NOT_A_BEAT, ARTEFACT, labels.reported_label)
    symbol = np.where(labels.checked, symbol, UNCHECKED_BEAT)
    own, marks = labels.outside_breaks, break_marks(*map(labels.confirmed, BREAKS))
    notes = {RHYTHM_NOTES[k][0][1:]: labels.confirmed(k) for k in RHYTHM_KINDS if k not in BREAKS}
    # Here `(N` says only that there is no AF, which is known where a person took it away.
    notes["NSR"], notes["N"] = notes["N"], NO_SPANS
    # Any rhythm mark says that there is no VT under it, so none may cover VT that nobody checked.
    taken = np.vstack([*notes.values(), of_kinds(labels.episodes, "VT", *BREAKS)])
    notes["N"] = subtract(labels.denied["AF"], taken)
    for note, spans in notes.items():
        for start, stop in spans.tolist():
            marks += [(start, 1, "+", 0, f"({note}"), (stop, 0, "+", 0, f"{note})")]
    marks += pause_marks(labels.confirmed("pause"))
    for kind, denied in labels.denied.items():
        opening, closing = (note.format(kind) for note in DENIAL_NOTES)
        for start, stop in subtract(denied, labels.spans[kind]).tolist():
            marks += [(start, 1, '"', 0, opening), (stop, 0, '"', 0, closing)]
    beats = Annotations.of_beats(labels.sample[own], symbol[own])
    parts = [replace(beats, subtype=SEEN * labels.seen[own])]
    if marks:  # at one sample, what closes comes before what opens
        sample, _, symbols, subtype, texts = map(np.array, zip(*sorted(marks), strict=True))
        parts.insert(0, Annotations(sample, symbols, subtype, texts))
    return joined(parts)


def _blocks(recording: Recording, channels: Sequence[int]) -> Iterator[Floats]:
    for start in range(0, recording.n_samples, _BLOCK_SAMPLES):
        yield recording.samples(start, start + _BLOCK_SAMPLES, channels)


def _scales(recording: Recording, channels: Sequence[int]) -> tuple[Floats, Floats]:
    """Each lead's level, and the steps to a unit with which it fits in 16 bits about that."""
    some = np.vstack(
        [block[:: 1 + recording.n_samples // 10**6] for block in _blocks(recording, channels)]
    )
    leads = [own if len(own := lead[np.isfinite(lead)]) else np.zeros(1) for lead in some.T]
    levels = np.array([np.median(lead) for lead in leads])
    away = [np.abs(lead - level) for lead, level in zip(leads, levels, strict=True)]
    reach = [min(2 * own.max(), _HEADROOM * np.percentile(own, 99.5)) or own.max() for own in away]
    return levels, _LARGEST / np.where(np.array(reach) > 0, reach, 1)
