"""What a set of labels was made from. It is kept in comments at the head of their WFDB file."""

import json
import re
import zlib
from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, NonNegativeInt, ValidationError

from arrhy.holter.findings import Findings
from arrhy.records.recording import Recording

_PREFIX, _END, _PIECE = "arrhy: ", "\n", 200
_HEAD_BYTES = 20_000
_COMPARED_S = 2


class Origin(BaseModel, frozen=True):
    model: str
    channels: tuple[NonNegativeInt, ...]
    fs: float
    fingerprint: str
    warnings: tuple[str, ...]
    #: Whether these are a review's labels, and no longer the model's own.
    is_reviewed: bool = False

    def find_in(self, recording: Recording) -> Recording | None:
        """The recording at the rate that was labelled, if it is the one that was."""
        for each in (recording, *recording.other_rates):
            fits = each.fs == self.fs and 0 <= max(self.channels, default=-1) < len(each.leads)
            if fits and fingerprint(each, self.channels) == self.fingerprint:
                return each
        return None

    def findings(self, analysed: Recording, beats: np.recarray, episodes: np.recarray) -> Findings:
        """These beats and episodes, of the recording that `find_in` gave."""
        leads = tuple(analysed.leads[channel] for channel in self.channels)
        return Findings(
            beats, episodes, self.fs, leads, self.model, self.warnings, analysed, self.channels
        )


def origin_of(findings: Findings, recording: Recording, is_reviewed: bool = False) -> Origin:
    return Origin(
        model=findings.model,
        channels=findings.channels,
        fs=findings.fs,
        fingerprint=fingerprint(recording, findings.channels),
        warnings=findings.warnings,
        is_reviewed=is_reviewed,
    )


def fingerprint(recording: Recording, channels: Sequence[int]) -> str:
    """Tells recordings of one name apart, by their length and where three stretches of them rise."""
    length = round(_COMPARED_S * recording.fs)
    starts = np.linspace(0, max(recording.n_samples - length, 0), 3).astype(int)
    signal = np.vstack([recording.samples(start, start + length, channels) for start in starts])
    return f"{recording.n_samples}-{zlib.crc32(np.packbits(signal[1:] > signal[:-1]).data):08x}"


def origin_comments(findings: Findings, is_reviewed: bool) -> list[str]:
    if not findings.recording:
        return []
    text = json.dumps(origin_of(findings, findings.recording, is_reviewed).model_dump())
    return [_PREFIX + text[at : at + _PIECE] + _END for at in range(0, len(text), _PIECE)]


def read_origin(annotations: bytes) -> Origin | None:
    pieces = re.findall(f"{_PREFIX}(.*){_END}".encode(), annotations[:_HEAD_BYTES])
    try:
        return Origin.model_validate_json(b"".join(pieces))
    except ValidationError:
        return None
