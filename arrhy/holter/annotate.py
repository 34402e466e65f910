"""`arrhy.annotate`: a recording's beats and episodes."""

import os
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from arrhy.base.arrays import Ints
from arrhy.base.errors import InputError, RecordError, unknown_name
from arrhy.base.locations import normalise
from arrhy.base.progress import Progress, silent
from arrhy.base.spans import at_least, inside, merge, overlap, subtract
from arrhy.base.threads import one_thread
from arrhy.holter import earlier_rhythms, rhythms
from arrhy.holter.beat_labels import label_beats
from arrhy.holter.episodes import (
    LONGEST_PAUSE_S,
    PAUSE_S,
    pauses,
    tachycardias,
    unbroken,
    unreadable_warnings,
)
from arrhy.holter.findings import Findings, beat_table, episode_table
from arrhy.holter.lead_choice import Choice, choose_channels, no_ecg
from arrhy.holter.models import AnnotationModels, find_models
from arrhy.holter.rate_check import check_heart_rate, check_stated_rate
from arrhy.holter.rhythms import Ventricular, atrial_spans
from arrhy.holter.scan import Scan, scan_recording
from arrhy.records.formats.arrays import from_array
from arrhy.records.leads import choose_leads, leads_among
from arrhy.records.recording import Options, Recording, check_rate
from arrhy.signal.detectors.catalogue import DETECTORS
from arrhy.store.files import Store

SHORTEST_S = 5.0
LONGEST_DAYS = 31
_LONGEST_DROPOUT_S = 4.0


def annotate(
    recording: Any,
    fs: float | None = None,
    *,
    model: str | Sequence[str] = (),
    store: str | os.PathLike[str] = "arrhy-store",
    leads: Sequence[str] = (),
    detector: str | None = None,
) -> Findings:
    """Find and label a recording's beats and episodes.

    Args:
        recording: From `arrhy.read`, or an array of one lead or several, or a pandas data frame or
            series; 5 seconds to 31 days long. Unit, offset and polarity do not matter.
        fs: The sampling rate in hertz of an array, or of a data frame with no time.
        model: IDs of models in `store`, or "champion". Each replaces the shipped model that does
            the same job.
        store: The folder or URL that holds those models.
        leads: One or two lead names, the main lead first. By default they are chosen for you.
        detector: A detector of `arrhy.detect_beats`. By default, the beat model's own.

    Returns:
        Findings. `beats` is a NumPy record array with `sample`, `time_s`, `label` (N, S, V, F or
        Q) and `confidence` (0 to 1). `episodes` has `kind` (VF, VT, SVT, AF, pause or
        unreadable), `start_s` and `end_s`. `fs`, `leads` and `model` say what was used, and
        `warnings` what to know. `beats_frame()`, `episodes_frame()` and `plot()` are for notebooks.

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
        >>> annotate(simulate_record(seed=4, fs=250).signal[:, 0], fs=250).beats_frame().label[0]
        'N'
    """
    recording = as_recording(recording, fs)
    if detector and detector not in DETECTORS:
        raise unknown_name("detector", detector, DETECTORS)
    models = find_models(Store(normalise(os.fspath(store))), _names(model))
    # The matrices are small: more threads gain nothing, and on a busy machine cost tenfold.
    with one_thread():
        return annotate_with(models, choose_for(models, recording, _names(leads)), detector)


def as_recording(given: Any, fs: float | None) -> Recording:
    if isinstance(given, str | os.PathLike):
        raise InputError("annotate takes a recording: call arrhy.read(path) first.")
    if isinstance(given, Recording):
        if fs and abs(fs / given.fs - 1) > 0.02:
            raise InputError(f"The recording has a rate of its own, {given.fs:g} Hz. Leave out fs.")
        return given
    if not hasattr(given, "iloc"):
        return from_array(given, fs)
    from arrhy.records.formats.frames import from_frame

    if fs is not None:
        check_rate(fs)
    return from_frame(given, Options(fs))


def choose_for(models: AnnotationModels, recording: Recording, leads: Sequence[str] = ()) -> Choice:
    """The leads asked for; else those that the beat model was trained on; else the best."""
    for each in (recording, *recording.other_rates):
        wanted = leads or leads_among(each.leads, models.beats.card.settings["lead"])
        if leads_among(each.leads, wanted[:1]):
            return Choice(each, choose_leads(each.leads, wanted))
    if leads:
        return Choice(recording, choose_leads(recording.leads, leads))
    _check_length(recording)
    return choose_channels(recording, models.quality)


def annotate_with(
    models: AnnotationModels,
    choice: Choice,
    detector: str | None = None,
    threads: int = 1,
    progress: Progress = silent,
) -> Findings:
    (recording, channels, _), model = choice, models.beats
    check_rate(recording.fs)
    _check_length(recording)
    if len(channels) < model.method.min_leads:
        raise RecordError(f"it has one ECG lead, and {model.card.method} needs two")
    check_stated_rate(recording, channels[0])
    chosen = DETECTORS[detector or model.card.settings["detector"] or model.method.detector]
    return conclude(
        scan_recording(recording, channels, models, chosen, threads, progress), choice, models
    )


def conclude(scan: Scan, choice: Choice, models: AnnotationModels) -> Findings:
    """Episodes from the scan; then the beats outside fibrillation and unreadable signal."""
    recording, names = choice.recording, [choice.recording.leads[c] for c in choice.channels]
    fs, whole = recording.fs, np.array([[0, recording.n_samples]])
    if not len(at_least(subtract(whole, scan.dead), SHORTEST_S * fs / 2)):
        raise RecordError(f"the signal of {' and '.join(names)} is flat or missing throughout")
    ventricular = _ventricular(scan, models, fs, recording.n_samples)
    # An amplifier often saturates for a moment in fibrillation, which does not end the episode.
    fibrillation = subtract(ventricular.fibrillation, at_least(scan.dead, _LONGEST_DROPOUT_S * fs))
    unreadable = subtract(
        _unreadable(scan, ventricular.noise, fibrillation, whole, fs), fibrillation
    )
    breaks = merge(np.vstack([fibrillation, unreadable]))
    atrial = atrial_spans(scan.atrial, models.af.method.version, breaks, fs, recording.n_samples)

    kept = ~inside(scan.peaks, breaks)
    sample = scan.peaks[kept]
    if not len(fibrillation):
        intervals = np.diff(sample)[unbroken(sample, breaks)]
        if not len(intervals):
            raise no_ecg(recording)
        check_heart_rate(60 * fs / float(np.median(intervals)), recording)
    reads_runs = models.beats.method.version > 1  # earlier models label as they always did
    label, confidence, doubts = label_beats(scan, kept, atrial, ventricular, fs, reads_runs)
    spans = {
        "VF": fibrillation,
        "VT": tachycardias(sample, label, "V", fs, breaks),
        "SVT": tachycardias(sample, label, "S", fs, breaks),
        "AF": atrial,
        "pause": pauses(sample, fs, breaks),
        "unreadable": unreadable,
    }
    is_used = np.array([not lead.all() for lead in scan.rejected.T])
    warnings = [
        *recording.warnings,
        *choice.warnings,
        *(
            f"Lead {name} shows no readable ECG, and was not used."
            for name in compress(names, ~is_used)
        ),
        *doubts,
        *unreadable_warnings(unreadable, recording.n_samples),
    ]
    return Findings(
        beat_table(sample, label, confidence, fs),
        episode_table(spans, fs),
        fs,
        tuple(compress(names, is_used)),
        models.beats.card.id,
        tuple(warnings),
        recording,
        tuple(compress(choice.channels, is_used)),
    )


def _ventricular(scan: Scan, models: AnnotationModels, fs: float, n_samples: int) -> Ventricular:
    if not models.judges_quality:
        return earlier_rhythms.ventricular_spans(
            scan.ventricular, scan.beatless, scan.peaks, fs, n_samples
        )
    rejected = np.all(scan.rejected, axis=1)
    return rhythms.ventricular_spans(
        scan.ventricular, rejected, scan.sizes, scan.peaks, fs, n_samples
    )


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


def _names(names: str | Sequence[str] | None) -> Sequence[str]:
    return [names] if isinstance(names, str) else names or ()


def _check_length(recording: Recording) -> None:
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
