"""What training makes from the store's raw files: noise, distorted stretches, and synthetic ECG.

Each fold's material comes from its own patients alone, so that none leaks to another.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from arrhy.base.arrays import Features, Floats
from arrhy.base.spans import inside
from arrhy.models.ensemble import Ensemble, ExtraRuns
from arrhy.records.labels.allowed import ALLOWED
from arrhy.records.labels.conventions import Conventions
from arrhy.records.labels.reference import Reference
from arrhy.records.labels.symbols import DE_CHAZAL
from arrhy.records.leads import ecg_channels, is_named_as_ecg, other_channels
from arrhy.signal.chunks import CHUNK_S
from arrhy.signal.detectors.catalogue import DEFAULT_DETECTOR, DETECTORS
from arrhy.signal.filters import band_pass
from arrhy.signal.gaps import bridge_gaps
from arrhy.signal.matching import match_beats
from arrhy.signal.resampling import resample
from arrhy.signal.windows import window_centres
from arrhy.store.entries import Entry
from arrhy.store.raw import (
    has_raw,
    ingested_channels,
    load_reference,
    raw_folder,
    recording_in,
    reference_in,
)
from arrhy.synthetic import noise as noises
from arrhy.synthetic.distortion import distort, some_stretch
from arrhy.synthetic.noise import NoiseBank, log_uniform, noise_bank
from arrhy.synthetic.patient_waves import RATE_HZ, Waves, extract_waves
from arrhy.synthetic.recorded_rhythms import part_with_a_change, recorded_rhythm
from arrhy.synthetic.retiming import synthesize_ecg
from arrhy.synthetic.rhythms import IN_FIBRILLATION, WIDE_ESCAPE, Rhythm, synthesize_rhythm
from arrhy.training.inputs import Training

#: For each fold, at most this many records of each database are read, and this many seconds.
_MOST_RECORDS, _MOST_S = 350, 40_000
_MOST_RHYTHMS = 600
_BEATS_A_RUN = (25, 400)
#: A wide escape rhythm that fills a run is its usual beat, so it is neither N nor V.
_SYNTHETIC = Conventions(unlabelled_beats=WIDE_ESCAPE)
Generator = np.random.Generator


@dataclass
class Material:
    """Stretches of recorded artefact and of other signals, and runs of the method's rows."""

    artefact: list[Floats] = field(default_factory=list)
    other_signals: list[Floats] = field(default_factory=list)
    runs: list[Features] = field(default_factory=list)


def make_material(
    learner: Ensemble, training: Training, folds: Sequence[Sequence[Entry]]
) -> list[Material]:
    rng, store = np.random.default_rng(training.seed), training.train.store
    shared = [
        part
        for entry in training.noise
        for part in noise_stretches(read_record(training, entry)[0])
    ]
    rhythms = [
        rhythm
        for index in rng.permutation(len(training.timings))[
            : _MOST_RHYTHMS * bool(learner.extra_runs)
        ]
        if len((rhythm := recorded_rhythm(load_reference(store, training.timings[index]))).kinds)
        > 50
    ]
    stored_rows, made = len(training.train) + len(training.validation), []
    for number, entries in enumerate(folds):
        material, sources = Material(artefact=shared[number :: len(folds)]), []
        for entry in some_records(entries, rng):
            if has_raw(store, entry):
                signal, others, reference = read_record(training, entry, rng)
                material.other_signals += noise_stretches(others)[:: 1 + entry.n_samples // 20_000]
                if [label.rhythm for label in reference.labelled] == ["noise"]:
                    material.artefact += noise_stretches(signal)[:4]
                elif learner.extra_runs:
                    sources.append((signal, reference))
        if plan := learner.extra_runs:
            count = max(
                2, min(plan.most, int(plan.for_1000_rows * stored_rows / 1000)) // len(folds)
            )
            noise = bank_of([material], training.seed + number)
            examples = _examples(sources, rhythms, plan, count, noise, (training.seed, number))
            rows = (_rows_of(training, *example) for example in examples)
            material.runs = [run for run in rows if run[ALLOWED].any()]
        made.append(material)
    return made


def _rows_of(training: Training, signal: Floats, fs: float, reference: Reference) -> Features:
    """The features of a signal that was made for training, and the outputs that are right.

    `fs` may differ from the reference's rate, which plays the signal at another speed.
    """
    method, peaks = training.method, DETECTORS[training.detector](signal, fs)
    samples = window_centres(len(signal), fs) if method.targets.of_windows else peaks
    rows = method.feature_extractor(signal, fs, training.noise_db)(peaks)
    return rows | method.targets.allowed_column(reference, samples, peaks)


def bank_of(materials: Sequence[Material], seed: int) -> NoiseBank:
    return noise_bank(
        [stretch for material in materials for stretch in material.artefact],
        [stretch for material in materials for stretch in material.other_signals],
        np.random.default_rng(seed),
        least=200,
    )


def some_records(
    entries: Sequence[Entry], rng: Generator, most: int = _MOST_RECORDS, most_s: float = _MOST_S
) -> Iterator[Entry]:
    """Of each database, at most so many records and so many seconds."""
    for database in sorted({entry.database for entry in entries}):
        own, seconds = [entry for entry in entries if entry.database == database], 0.0
        for index in rng.permutation(len(own))[:most]:
            if (seconds := seconds + min(own[index].duration_s, CHUNK_S)) <= most_s:
                yield own[index]


def read_record(
    training: Training, entry: Entry, rng: Generator | None = None, every_lead: bool = False
) -> tuple[Floats, Floats, Reference]:
    """Up to half an hour of its leads and of its other channels at RATE_HZ, and its reference."""
    with raw_folder(training.train.store, entry) as folder:
        recording = recording_in(folder, entry, training.leads)
        leads = ingested_channels(recording, entry, training.leads)
        named = ecg_channels(recording.leads)
        if rng and len(named) > 2 and not training.leads:
            leads = tuple(rng.permutation(named)[:2].tolist())
        elif every_lead and not training.leads:
            leads = (
                *leads,
                *(n for n in named if n not in leads and is_named_as_ecg(recording.leads[n])),
            )
        others = [n for n in other_channels(recording.leads) if n not in leads]
        signal = recording.samples(0, round(CHUNK_S * entry.fs), [*leads, *others])
        reference = reference_in(folder, entry)
    signal, ratio = resample(bridge_gaps(signal), entry.fs, RATE_HZ)
    return signal[:, : len(leads)], signal[:, len(leads) :], reference.scaled(ratio)


def noise_stretches(signal: Floats) -> list[Floats]:
    """Each channel in pieces for the noise bank. A short one is mirrored to fill a piece."""
    slower = resample(signal, RATE_HZ, noises.RATE_HZ)[0] if signal.size else signal
    missing = max(noises.SAMPLES - len(slower), 0)
    slower = np.pad(slower, ((0, missing), (0, 0)), "reflect")
    pieces = slower[: len(slower) // noises.SAMPLES * noises.SAMPLES].T.reshape(-1, noises.SAMPLES)
    # Joined end to start by the bank's filter, a piece must end at the level at which it begins.
    ramp = np.linspace(0, 1, noises.SAMPLES, dtype=np.float32)
    return [piece - piece[0] - (piece[-1] - piece[0]) * ramp for piece in pieces if np.ptp(piece)]


def _examples(
    sources: Sequence[tuple[Floats, Reference]],
    rhythms: Sequence[Rhythm],
    plan: ExtraRuns,
    count: int,
    noise: NoiseBank,
    seed: Sequence[int],
) -> Iterator[tuple[Floats, float, Reference]]:
    """Signals with their rate and reference: synthetic ones, then real stretches.

    Each has a seed of its own, so a change to one kind of run leaves the others as they were.
    """
    everyone = [waves for source in sources if (waves := waves_of_patient(*source))]
    patients = [waves for waves in everyone if waves.has_p_waves]
    donors = [waves.ectopic for waves in everyone if len(waves.ectopic) > 3]
    in_fibrillation = [
        r.rr_s[own] for r in rhythms if (own := r.kinds == IN_FIBRILLATION).sum() > 50
    ]
    # Most sources have one lead, and most recordings that are labelled have two.
    chances = np.array([waves.atria.shape[2] ** 2.5 for waves in patients])
    for number in range(round(plan.synthetic * count) if patients else 0):
        rng = np.random.default_rng([*seed, 0, number])
        waves, strip_s = (
            patients[rng.choice(len(patients), p=chances / chances.sum())],
            _strip_s(plan, rng),
        )
        waves = waves.widened(rng.uniform(1.3, 2)) if rng.random() < plan.wide_qrs else waves
        beats = int(1.6 * strip_s or log_uniform(rng, *_BEATS_A_RUN))
        if rhythms and rng.random() < (0.2 if strip_s else 0.4):
            rhythm = part_with_a_change(rhythms[int(rng.integers(len(rhythms)))], beats, rng)
            rhythm = replace(rhythm, rr_s=rhythm.rr_s * rng.uniform(0.85, 1.15))
        else:
            is_recorded = in_fibrillation and rng.random() < 0.6
            recorded = in_fibrillation[rng.integers(len(in_fibrillation))] if is_recorded else None
            rr_s = float(np.clip(waves.rr_s * np.exp(rng.normal(0, 0.22)), 0.42, 1.7))
            rhythm = synthesize_rhythm(
                rng,
                rr_s,
                beats,
                fibrillation=plan.fibrillation,
                fibrillation_rr_s=recorded,
                ventricular=plan.ventricular,
                two_to_one=plan.two_to_one,
                sick_sinus=plan.sick_sinus,
                like_sinus=plan.like_sinus,
                is_subtle=plan.is_subtle,
            )
        signal, marks = synthesize_ecg(waves, donors, rhythm, rng)
        signal = _as_strip(signal, strip_s, rng)
        reference = Reference(marks, RATE_HZ, _SYNTHETIC, np.array([[0, len(signal)]]), True, True)
        yield distort(signal, noise, rng, plan.bursts, plan.movement), RATE_HZ, reference
    chances = np.array([len(signal) ** 0.7 for signal, _ in sources])
    for number in range(round((1 - plan.synthetic) * count) if sources else 0):
        rng = np.random.default_rng([*seed, 1, number])
        source, strip_s = (
            sources[rng.choice(len(sources), p=chances / chances.sum())],
            _strip_s(plan, rng),
        )
        signal, reference = some_stretch(*source, rng, strip_s)
        signal = _as_strip(signal, strip_s, rng)
        # Played faster or slower, at one of a few rates, for which the filters are designed once.
        fs = RATE_HZ + 16 * int(np.clip(round(rng.normal(0.5, 2.2)), -4, 7))
        yield distort(signal, noise, rng, plan.bursts, plan.movement), fs, reference


def _strip_s(plan: ExtraRuns, rng: Generator) -> int:
    """As from a cart, or from a patch or a hand-held recorder; 0 for a longer run."""
    return int(rng.choice([10, 30, 30, 30]) * (rng.random() < plan.strips))


def _as_strip(signal: Floats, strip_s: int, rng: Generator) -> Floats:
    if not strip_s:
        return signal
    lead = 0 if rng.random() < 0.75 else int(rng.integers(signal.shape[1]))
    return signal[: strip_s * RATE_HZ, slice(None) if strip_s < 30 else slice(lead, lead + 1)]


def waves_of_patient(signal: Floats, reference: Reference) -> Waves | None:
    peaks, beats = DETECTORS[DEFAULT_DETECTOR](signal, RATE_HZ), reference.marks.beats()
    classes = np.append(reference.beat_classes(beats, DE_CHAZAL), "")
    classes = classes[match_beats(beats.sample, peaks, RATE_HZ)]
    sinus = (classes == "N") & ~inside(peaks, reference.atrial_fibrillation())
    for rhythm, span, _ in reference.labelled:
        sinus |= inside(peaks, span) & (rhythm == "N")
    if not sinus.any():
        return None
    return extract_waves(band_pass(signal, RATE_HZ, 0.5, 45), peaks, sinus, classes == "V")
