"""`arrhy.annotate`: a recording's beats and episodes."""

import os
from collections.abc import Sequence

import numpy as np

from arrhy.base.arrays import Floats, Ints, Mask
from arrhy.base.errors import InputError, RecordError, unknown_name
from arrhy.base.locations import normalise
from arrhy.base.progress import Progress, silent
from arrhy.base.spans import at_least, inside, merge, overlap, subtract
from arrhy.holter.episodes import LONGEST_PAUSE_S, PAUSE_S, pauses, tachycardias, unbroken
from arrhy.holter.findings import CLASSES, Findings, beat_table, episode_table
from arrhy.holter.models import AnnotationModels, find_models
from arrhy.holter.rate_check import EXCERPT, check_heart_rate, check_stated_rate
from arrhy.holter.rhythms import atrial_spans, ventricular_spans, vt_vf_probability
from arrhy.holter.scan import Scan, scan_recording
from arrhy.methods.saved import Model
from arrhy.records.leads import choose_leads, leads_among
from arrhy.records.recording import Recording, check_rate
from arrhy.signal.detectors.catalogue import DETECTORS
from arrhy.signal.windows import WINDOW_S
from arrhy.store.files import Store

SHORTEST_S = 5.0
LONGEST_DAYS = 31
_LONGEST_DROPOUT_S = 4.0


def annotate(
    recording: Recording,
    *,
    model: str | Sequence[str] = (),
    store: str | os.PathLike[str] = "arrhy-store",
    leads: Sequence[str] = (),
    detector: str | None = None,
) -> Findings:
    """Find and label a recording's beats and episodes.

    Args:
        recording: From `arrhy.read`; 5 seconds to 31 days long.
        model: IDs of models in `store`, or "champion". Each replaces the shipped model that does
            the same job.
        store: The folder or URL that holds those models.
        leads: One or two lead names, the main lead first. By default they are chosen for you.
        detector: A detector of `arrhy.detect_beats`. By default, the beat model's own.

    Returns:
        Findings. `beats` is a NumPy record array with `sample`, `time_s`, `label` (N, S, V, F or
        Q) and `confidence` (0 to 1). `episodes` has `kind` (VF, VT, SVT, AF, pause or
        unreadable), `start_s` and `end_s`. `fs`, `leads` and `model` say what was used.

    Raises:
        InputError: If there is nothing to label, as in a flat signal. The message names the cause.

    Example:
        >>> from pathlib import Path
        >>> import arrhy
        >>> from arrhy.synthetic.cohort import simulate_record, write_record
        >>> write_record(simulate_record(seed=4, duration_s=60), Path("records"), "simulated")
        >>> findings = annotate(arrhy.read("records/simulated"))
        >>> findings.leads, findings.beats.label[:3].tolist(), len(findings.episodes)
        (('MLII', 'V1'), ['N', 'N', 'N'], 0)
    """
    if not isinstance(recording, Recording):
        raise InputError("annotate takes a recording: call arrhy.read(path) first.")
    if detector and detector not in DETECTORS:
        raise unknown_name("detector", detector, DETECTORS)
    models = find_models(Store(normalise(os.fspath(store))), _names(model))
    return annotate_with(models, recording, _names(leads), detector)


def annotate_with(
    models: AnnotationModels,
    recording: Recording,
    leads: Sequence[str] = (),
    detector: str | None = None,
    threads: int = 1,
    progress: Progress = silent,
) -> Findings:
    _check_size(recording)
    model = models.beats
    channels = leads_for(model, recording, leads)
    if len(channels) < model.method.min_leads:
        raise RecordError(f"it has one ECG lead, and {model.card.method} needs two")
    check_stated_rate(recording.samples(0, EXCERPT, channels[:1])[:, 0], recording.fs)
    chosen = DETECTORS[detector or model.card.settings["detector"] or model.method.detector]
    scan = scan_recording(recording, channels, models, chosen, threads, progress)
    names = tuple(recording.leads[channel] for channel in channels)
    return conclude(scan, recording, names, model.card.id)


def leads_for(model: Model, recording: Recording, leads: Sequence[str]) -> tuple[int, ...]:
    """The leads asked for; else those that the model was trained on, if the recording has them."""
    return choose_leads(
        recording.leads, leads or leads_among(recording.leads, model.card.settings["lead"])
    )


def conclude(scan: Scan, recording: Recording, leads: tuple[str, ...], model_id: str) -> Findings:
    """Episodes from the scan; then the beats outside fibrillation and unreadable signal."""
    fs, whole = recording.fs, np.array([[0, recording.n_samples]])
    if not len(at_least(subtract(whole, scan.dead), SHORTEST_S * fs / 2)):
        raise RecordError(f"the signal of {' and '.join(leads)} is flat or missing throughout")
    ventricular = ventricular_spans(
        scan.ventricular, scan.beatless, scan.peaks, fs, recording.n_samples
    )
    # An amplifier often saturates for a moment in fibrillation, which does not end the episode.
    fibrillation = subtract(ventricular.fibrillation, at_least(scan.dead, _LONGEST_DROPOUT_S * fs))
    unreadable = subtract(
        _unreadable(scan, ventricular.noise, fibrillation, whole, fs), fibrillation
    )
    breaks = merge(np.vstack([fibrillation, unreadable]))
    atrial = atrial_spans(scan.atrial, breaks, fs, recording.n_samples)

    kept = ~inside(scan.peaks, breaks)
    sample, probabilities = scan.peaks[kept], scan.probabilities[kept]
    if not len(fibrillation):
        _check_heart_rate(sample, breaks, fs)
    # An early beat in atrial fibrillation is no ectopic one. And where ventricular tachycardia is
    # most of a recording, it is the dominant beat, which the beat model alone would call normal.
    _move(probabilities, inside(sample, atrial), "S", "N")
    in_vt, own_v = (
        inside(sample, ventricular.tachycardia),
        probabilities[:, CLASSES.index("V")].copy(),
    )
    _move(probabilities, in_vt, "NS", "V")
    # A label that the rhythm imposed is no surer than the rhythm.
    rhythm = vt_vf_probability(scan.ventricular).take(
        (sample / fs / WINDOW_S).astype(int), mode="clip"
    )
    confidence = np.minimum(
        probabilities.max(axis=1), np.where(in_vt, np.maximum(rhythm, own_v), 1)
    )
    label = np.array(CLASSES)[probabilities.argmax(axis=1)]
    spans = {
        "VF": fibrillation,
        "VT": tachycardias(sample, label, "V", fs, breaks),
        "SVT": tachycardias(sample, label, "S", fs, breaks),
        "AF": atrial,
        "pause": pauses(sample, fs, breaks),
        "unreadable": unreadable,
    }
    beats = beat_table(sample, label, confidence, fs)
    return Findings(beats, episode_table(spans, fs), fs, leads, model_id)


def _unreadable(scan: Scan, noise: Ints, fibrillation: Ints, whole: Ints, fs: float) -> Ints:
    """Dead signal, noise, and any long stretch without a beat that is not a plain pause."""
    beatless = subtract(whole, np.vstack([scan.peaks[:, None] + np.array([-1, 2]), fibrillation]))
    resting = subtract(scan.quiet + np.array([-1, 2]), at_least(beatless, LONGEST_PAUSE_S * fs))
    between_beats = beatless[(beatless[:, 0] > 0) & (beatless[:, 1] < whole[0, 1])]
    empty = np.vstack(
        [at_least(between_beats, PAUSE_S * fs - 3), at_least(beatless, SHORTEST_S * fs)]
    )
    # A gap that dead signal explains keeps that signal's own, exact, edges.
    dead = overlap(empty, scan.dead)
    empty = empty[(dead == 0) | (np.diff(empty)[:, 0] - dead > 2 * PAUSE_S * fs)]
    # A beat or two between stretches of noise are most likely more of it.
    noisy = merge(subtract(merge(np.vstack([noise, empty])), resting), PAUSE_S * fs)
    return merge(np.vstack([scan.dead, at_least(subtract(noisy, resting), fs)]))


def _move(probabilities: Floats, beats: Mask, sources: str, target: str) -> None:
    for source in map(CLASSES.index, sources):
        probabilities[beats, CLASSES.index(target)] += probabilities[beats, source]
        probabilities[beats, source] = 0


def _names(names: str | Sequence[str] | None) -> Sequence[str]:
    return [names] if isinstance(names, str) else names or ()


def _check_size(recording: Recording) -> None:
    check_rate(recording.fs)
    if recording.duration_s < SHORTEST_S:
        raise RecordError(
            f"it is too short: {recording.duration_s:.1f} s at {recording.fs:g} Hz, "
            f"and at least {SHORTEST_S:g} s are needed"
        )
    if recording.duration_s > LONGEST_DAYS * 86_400:
        raise RecordError(
            f"it spans {recording.duration_s / 86_400:,.0f} days, and the limit is "
            f"{LONGEST_DAYS}; split it"
        )


def _check_heart_rate(sample: Ints, breaks: Ints, fs: float) -> None:
    intervals = np.diff(sample)[unbroken(sample, breaks)]
    if not len(intervals):
        raise RecordError(
            f"no heartbeats were found in readable signal; check that it is an ECG, sampled at {fs:g} Hz"
        )
    check_heart_rate(60 * fs / float(np.median(intervals)), fs)
