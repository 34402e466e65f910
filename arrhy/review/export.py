"""A finished review as a WFDB record that `ingest` reads. Only what a person confirmed is truth."""

import hashlib
import re
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import quote

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.spans import merge, subtract
from arrhy.holter.outputs import Mark, break_marks
from arrhy.records.labels.annotation_writer import encode_annotations
from arrhy.records.labels.annotations import Annotations, joined
from arrhy.records.labels.conventions import ARTEFACT, REVIEWED_COMMENT, UNCHECKED_BEAT
from arrhy.records.patients import PATIENT_COMMENT
from arrhy.records.recording import SIMULATED_COMMENT, Recording
from arrhy.review.labels import BREAKS, NOT_A_BEAT, Labels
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
        digest = hashlib.sha256()
        with (signal := Path(folder, "signal")).open("wb") as file:
            for block in _blocks(recording, channels):
                values = np.clip(np.round((block - levels) * gains), -_LARGEST, _LARGEST)
                data = np.nan_to_num(values, nan=_MISSING).astype("<i2").tobytes()
                file.write(data)
                digest.update(data)
        record = f"{re.sub(r'[^A-Za-z0-9]+', '_', name)[:60].strip('_')}_{digest.hexdigest()[:10]}"
        source.upload(signal, f"{record}.dat")
    lines = [f"{record} {len(channels)} {recording.fs:.12g} {recording.n_samples}"]
    for channel, gain in zip(channels, gains.tolist(), strict=True):
        lead = " ".join(recording.leads[channel].split()).encode("ascii", "replace").decode()
        lines.append(f"{record}.dat 16 {gain:.9g}/mV 16 0 0 0 0 {lead}")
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
    stated, own = labels.stated, labels.outside_breaks
    # Any rhythm mark says that there is no VT under it, so none may cover VT that nobody checked.
    unchecked_vt = subtract(labels.episodes["VT"], stated["VT"])
    taken = np.vstack([unchecked_vt, *(labels.episodes[kind] for kind in BREAKS)])
    marks: list[Mark] = []
    # Where a person took AF away, it is known to be absent.
    rhythms = {"VT": stated["VT"], "SVTA": stated["SVT"], "AFIB": stated["AF"]}
    for note, spans in (rhythms | {"N": labels.denied["AF"]}).items():
        for start, stop in subtract(spans, taken).tolist():
            marks += [(start, 1, "+", 0, f"({note}"), (stop, 0, "+", 0, f"{note})")]
        taken = merge(np.vstack([taken, spans]))
    marks += break_marks(stated["VF"], stated["unreadable"])
    parts = [Annotations.of_beats(labels.sample[own], symbol[own])]
    if marks:  # at one sample, what closes comes before what opens
        sample, _, symbols, subtype, notes = map(np.array, zip(*sorted(marks), strict=True))
        parts.insert(0, Annotations(sample, symbols, subtype, notes))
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
