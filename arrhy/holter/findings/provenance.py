"""What a set of labels was made from. It is kept in comments at the head of their WFDB file."""

import json
import re
import zlib
from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, NonNegativeInt, ValidationError

from arrhy.base.spans import subtract
from arrhy.holter.findings.tables import Findings, Measured, rhythm_table, spans_in
from arrhy.records.recording import Recording

_PREFIX, _END, _PIECE = "arrhy: ", "\n", 200
_HEAD_BYTES = 20_000
_COMPARED_S = 2
_NO_WAVES = (
    "An earlier release made these labels, and looked for no P waves. So sinus rhythm is reported "
    "as other, and no intervals are given."
)


class Provenance(BaseModel, frozen=True):
    model: str
    channels: tuple[NonNegativeInt, ...]
    fs: float
    fingerprint: str
    warnings: tuple[str, ...]
    #: Whether these are a review's labels, and no longer the model's own.
    is_reviewed: bool = False
    measured: Measured = Measured()
    #: A digest of where the recording was when `annotate` labelled it.
    recording_id: str = ""

    def find_in(self, recording: Recording) -> Recording | None:
        """The recording at the rate that was labelled, if it is the one that was."""
        for each in (recording, *recording.other_rates):
            fits = each.fs == self.fs and 0 <= max(self.channels, default=-1) < len(each.leads)
            if fits and fingerprint(each, self.channels) == self.fingerprint:
                return each
        return None

    def findings(
        self,
        analysed: Recording,
        beats: np.recarray,
        episodes: np.recarray,
        rhythms: np.recarray | None,
    ) -> Findings:
        """These tables, of the recording that `find_in` gave. An earlier release wrote no rhythms."""
        leads, warnings = tuple(analysed.leads[channel] for channel in self.channels), self.warnings
        if rhythms is None:
            rhythms = _rhythms_of(episodes, self.fs, analysed.n_samples)
            warnings = tuple(dict.fromkeys([*warnings, _NO_WAVES]))
        about = self.fs, leads, self.model, warnings, analysed, self.channels, self.measured
        return Findings(beats, episodes, rhythms, *about)


def _rhythms_of(episodes: np.recarray, fs: float, n_samples: int) -> np.recarray:
    """The gravest episode at each moment, and otherwise "other"."""
    rhythms, free = {}, np.array([[0, n_samples]])
    for kind in ("VF", "unreadable", "VT", "SVT", "AF"):
        left = subtract(free, spans_in(episodes, fs, kind))
        rhythms[kind], free = subtract(free, left), left
    return rhythm_table(rhythms | {"other": free}, fs)


def provenance_of(
    findings: Findings, recording: Recording, is_reviewed: bool = False
) -> Provenance:
    return Provenance(
        model=findings.model,
        channels=findings.channels,
        fs=findings.fs,
        fingerprint=fingerprint(recording, findings.channels),
        warnings=findings.warnings,
        is_reviewed=is_reviewed,
        measured=findings.measured,
    )


def fingerprint(recording: Recording, channels: Sequence[int]) -> str:
    """Tells recordings of one name apart, by their length and where three stretches of them rise."""
    length = round(_COMPARED_S * recording.fs)
    starts = np.linspace(0, max(recording.n_samples - length, 0), 3).astype(int)
    signal = np.vstack([recording.samples(start, start + length, channels) for start in starts])
    return f"{recording.n_samples}-{zlib.crc32(np.packbits(signal[1:] > signal[:-1]).data):08x}"


def provenance_comments(findings: Findings, is_reviewed: bool, recording_id: str) -> list[str]:
    if not findings.recording:
        return []
    provenance = provenance_of(findings, findings.recording, is_reviewed)
    text = json.dumps(provenance.model_dump() | {"recording_id": recording_id})
    return [_PREFIX + text[at : at + _PIECE] + _END for at in range(0, len(text), _PIECE)]


def read_provenance(annotations: bytes) -> Provenance | None:
    pieces = re.findall(f"{_PREFIX}(.*){_END}".encode(), annotations[:_HEAD_BYTES])
    try:
        return Provenance.model_validate_json(b"".join(pieces))
    except ValidationError:
        return None
