"""From a recording to rows: filter, detect, match to the reference, segment and describe."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from arrhy.base.arrays import Array, Features, Floats, Ints
from arrhy.features.strips import Strips
from arrhy.methods.catalogue import find_method
from arrhy.methods.own.strips import NONE_OF_THEM
from arrhy.pipeline.tables import Output
from arrhy.records.databases import RecordId
from arrhy.records.labels.annotations import Annotations
from arrhy.records.labels.conventions import Reading
from arrhy.records.labels.diagnoses import strip_classes
from arrhy.records.labels.reference import Reference
from arrhy.records.labels.symbols import BEAT_SYMBOLS
from arrhy.records.recording import Recording
from arrhy.signal.chunks import CHUNK_S, Chunk, split_into_chunks
from arrhy.signal.detectors.catalogue import DETECTORS
from arrhy.signal.matching import match_beats
from arrhy.signal.windows import window_centres
from arrhy.store.schemas import beat_rows, feature_rows


@dataclass(frozen=True)
class _Excerpt:
    """One chunk as one detector sees it. Samples count from the start of the record."""

    record: RecordId
    chunk: Chunk
    signal: Floats
    fs: float
    #: With the beats in the chunk, and every other annotation of the record.
    reference: Reference
    beats: Annotations
    detections: Ints
    #: For each detection, its index in `beats`, or -1.
    partner: Ints


def extract_rows(
    record: RecordId,
    recording: Recording,
    channels: Sequence[int],
    reference: Reference,
    outputs: Sequence[Output],
    chunk_s: float = CHUNK_S,
    reading: Reading = Reading(),  # noqa: B008
) -> Iterator[tuple[Output, pa.Table]]:
    """Blocks of rows for each output, in time order. Each output gets at least one."""
    marks, fs = reference.marks, recording.fs
    is_beat = np.isin(marks.symbol, BEAT_SYMBOLS)
    of_strips = {o: own for o in outputs if o.method and (own := find_method(o.method).strips)}
    for output, strips in of_strips.items():
        yield from (
            (output, rows) for rows in _strips(record, recording, reference, reading, strips)
        )
    outputs = [output for output in outputs if output not in of_strips]
    for chunk in split_into_chunks(recording.n_samples, fs, chunk_s) if outputs else ():
        if chunk.start and recording.skips(chunk.start, chunk.stop):
            continue
        signal = recording.samples(chunk.start, chunk.stop, channels)
        in_view = chunk.sees(marks.sample)
        local = replace(reference, marks=marks.take(in_view | ~is_beat))
        seen = marks.take(in_view & is_beat)
        for detector in dict.fromkeys(output.detector for output in outputs):
            detections = DETECTORS[detector](signal, fs) + chunk.start
            partner = match_beats(seen.sample, detections, fs)
            excerpt = _Excerpt(record, chunk, signal, fs, local, seen, detections, partner)
            for output in (output for output in outputs if output.detector == detector):
                blocks = _features(excerpt, output) if output.method else _beats(excerpt)
                yield from ((output, block) for block in blocks)


def _strips(
    record: RecordId, recording: Recording, reference: Reference, reading: Reading, strips: Strips
) -> Iterator[pa.Table]:
    present, names = strips.present_in(recording), np.array(list(strips.classes))
    for spans, own in strips.cut(recording, present):
        truth = strip_classes(strips.classes, spans, recording.n_samples, reference, reading)
        last = names[::-1][truth[:, ::-1].argmax(axis=1)]
        label = np.select([truth.max(axis=1) == n for n in (1, 0)], [last, NONE_OF_THEM], "")
        whole = np.zeros((len(own), len(present), strips.samples), np.float16)
        whole[:, present] = own
        features: Features = {
            "strip": whole,
            "present": np.tile(present, (len(own), 1)).astype(np.int8),
            "truth": truth,
        }
        meanings = {"present": strips.leads, "truth": list(strips.classes)}
        yield feature_rows(record.record, False, spans[:, 0], label, features, meanings)


def _beats(excerpt: _Excerpt) -> Iterator[pa.Table]:
    matched = excerpt.partner >= 0
    found = np.full(len(excerpt.beats.sample), -1)
    found[excerpt.partner[matched]] = excerpt.detections[matched]
    extra = excerpt.detections[~matched]
    sample = np.concatenate([excerpt.beats.sample, extra])
    symbol = np.concatenate([excerpt.beats.symbol, np.full(len(extra), "")])
    rows = np.argsort(sample, kind="stable")
    rows = rows[excerpt.chunk.owns(sample[rows])]
    yield beat_rows(
        excerpt.record.record, sample[rows], symbol[rows], np.append(found, extra)[rows]
    )


def _features(excerpt: _Excerpt, output: Output) -> Iterator[pa.Table]:
    method = find_method(str(output.method))
    describe = method.feature_extractor(excerpt.signal, excerpt.fs, output.noise_db)

    reference, start = excerpt.reference, excerpt.chunk.start

    def rows(detected: bool, samples: Ints, labels: Array, peaks: Ints) -> pa.Table:
        own = excerpt.chunk.owns(samples) & (excerpt.signal.shape[1] >= method.filtering.min_leads)
        columns = describe(peaks - start) | method.targets.allowed_column(reference, samples, peaks)
        features = {name: values[own] for name, values in columns.items()}
        return feature_rows(
            excerpt.record.record,
            detected,
            samples[own],
            labels[own],
            features,
            method.features.names,
        )

    if method.targets.of_windows:
        centres = start + window_centres(len(excerpt.signal), excerpt.fs)
        labels = method.targets.of_windows(reference, centres)
        yield rows(False, centres, labels, excerpt.detections)
        return
    if method.targets.examples:
        peaks, labels = method.targets.examples(reference, excerpt.detections)
        partner = match_beats(peaks, excerpt.detections, excerpt.fs)
    else:
        peaks, partner = excerpt.beats.sample, excerpt.partner
        labels = reference.beat_classes(excerpt.beats, method.targets.class_map)
    yield rows(False, peaks, labels, peaks)
    yield rows(True, excerpt.detections, np.append(labels, "")[partner], excerpt.detections)
