"""From a recording to rows: filter, detect, match to the reference, segment and describe."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from arrhy.arrays import Array, Floats, Ints
from arrhy.methods import find_method
from arrhy.records.annotations import Annotations
from arrhy.records.recording import Recording
from arrhy.signal.chunks import CHUNK_S, Chunk, split_into_chunks
from arrhy.signal.detectors import DETECTORS
from arrhy.signal.matching import match_beats
from arrhy.stages.outputs import Output
from arrhy.store.schemas import beat_rows, feature_rows


@dataclass(frozen=True)
class _Excerpt:
    """One chunk as one detector sees it. Samples count from the start of the record."""

    record: str
    chunk: Chunk
    signal: Floats
    fs: float
    beats: Annotations
    detections: Ints
    #: For each detection, its index in `beats`, or -1.
    partner: Ints


def extract_rows(
    record: str,
    recording: Recording,
    channels: Sequence[int],
    reference: Annotations,
    outputs: Sequence[Output],
    chunk_s: float = CHUNK_S,
) -> Iterator[tuple[Output, pa.Table]]:
    """Blocks of rows for each output, in time order. Each output gets at least one."""
    beats, fs = reference.beats(), recording.fs
    for chunk in split_into_chunks(recording.n_samples, fs, chunk_s):
        signal = recording.samples(chunk.start, chunk.stop, channels)
        seen = beats.take(chunk.sees(beats.sample))
        for detector in dict.fromkeys(output.detector for output in outputs):
            detections = DETECTORS[detector](signal, fs) + chunk.start
            partner = match_beats(seen.sample, detections, fs)
            excerpt = _Excerpt(record, chunk, signal, fs, seen, detections, partner)
            for output in (output for output in outputs if output.detector == detector):
                blocks = _features(excerpt, output.method) if output.method else _beats(excerpt)
                yield from ((output, block) for block in blocks)


def _beats(excerpt: _Excerpt) -> Iterator[pa.Table]:
    matched = excerpt.partner >= 0
    found = np.full(len(excerpt.beats.sample), -1)
    found[excerpt.partner[matched]] = excerpt.detections[matched]
    extra = excerpt.detections[~matched]
    sample = np.concatenate([excerpt.beats.sample, extra])
    symbol = np.concatenate([excerpt.beats.symbol, np.full(len(extra), "")])
    rows = np.argsort(sample, kind="stable")
    rows = rows[excerpt.chunk.owns(sample[rows])]
    yield beat_rows(excerpt.record, sample[rows], symbol[rows], np.append(found, extra)[rows])


def _features(excerpt: _Excerpt, name: str) -> Iterator[pa.Table]:
    method = find_method(name)
    describe = method.describer(excerpt.signal, excerpt.fs)

    def rows(detected: bool, peaks: Ints, labels: Array) -> pa.Table:
        own = excerpt.chunk.owns(peaks)
        features = {key: v[own] for key, v in describe(peaks - excerpt.chunk.start).items()}
        return feature_rows(excerpt.record, detected, peaks[own], labels[own], features)

    labels = method.class_map.classify(excerpt.beats.symbol)
    yield rows(False, excerpt.beats.sample, labels)
    yield rows(True, excerpt.detections, np.append(labels, "")[excerpt.partner])
