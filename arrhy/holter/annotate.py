"""`arrhy.annotate`: a recording's beats and episodes."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from arrhy.base.arrays import Ints
from arrhy.base.errors import InputError, RecordError, unknown_name
from arrhy.base.locations import normalise
from arrhy.base.progress import Progress, silent
from arrhy.base.spans import at_least, inside, subtract
from arrhy.base.threads import one_thread
from arrhy.holter.beats.among_waves import MEASURES
from arrhy.holter.beats.labels import label_beats
from arrhy.holter.diagnose import diagnose
from arrhy.holter.evidence import Evidence
from arrhy.holter.findings.episodes import BREAKS, derive, of_kinds
from arrhy.holter.findings.intervals import measure_intervals
from arrhy.holter.findings.tables import Findings, beat_table, episode_table, rhythm_table
from arrhy.holter.leads.choice import Choice, choose_channels, no_ecg
from arrhy.holter.leads.quality import vt_vf_probability
from arrhy.holter.leads.rate_check import check_heart_rate, check_stated_rate
from arrhy.holter.models import AnnotationModels, find_models
from arrhy.holter.rhythm.confidence import rhythm_confidences
from arrhy.holter.rhythm.supraventricular import rhythm_spans, with_beat_classes
from arrhy.holter.rhythm.unreadable import (
    hidden_in,
    still_spans,
    unreadable_spans,
    unreadable_warnings,
)
from arrhy.holter.rhythm.ventricular import ventricular_spans
from arrhy.holter.scan import scan_recording
from arrhy.records.formats.arrays import from_array
from arrhy.records.labels.beat_runs import PAUSE_S, final_pause, unbroken
from arrhy.records.leads import choose_leads, leads_among
from arrhy.records.long_gaps import Shortened
from arrhy.records.recording import Options, Recording, check_rate
from arrhy.signal.detectors.catalogue import DETECTORS
from arrhy.signal.windows import window_centres
from arrhy.store.files import Store

SHORTEST_S = 5.0
LONGEST_DAYS = 31
_LONGEST_DROPOUT_S = 4.0
#: A refusal names VF from this mean probability, since it has nothing else to lose.
_FAINT_HINT = 0.03


def annotate(
    recording: Any,
    fs: float | None = None,
    *,
    model: str | Sequence[str] = (),
    store: str | os.PathLike[str] = "arrhy-store",
    leads: Sequence[str] = (),
    detector: str | None = None,
) -> Findings:
    """Find and label a recording's beats, rhythms and episodes.

    Args:
        recording: From `arrhy.read`, or an array of one lead or several, or a pandas data frame or
            series; 5 seconds to 31 days long. Unit, offset and polarity do not matter.
        fs: The sampling rate in hertz of an array, or of a data frame with no time.
        model: IDs of models in `store`, or "champion". Each replaces the shipped model that does
            the same job. A model of strips adds `diagnoses`, from class to probability.
        store: The folder or URL that holds those models.
        leads: One or two lead names, the main lead first. By default they are chosen for you.
        detector: A detector of `arrhy.detect_beats`. By default, the beat model's own.

    Returns:
        Findings. `beats` is a NumPy record array with `sample`, `time_s`, `label` (N, S, V, F or
        Q) and `confidence` (0 to 1). `episodes` has `kind` (VF, VT, SVT, AF, pause or
        unreadable), `start_s` and `end_s`. `rhythms` has those and a `confidence`, and gives every
        moment one kind: sinus, AF, flutter, SVT, AVB2, AVB3, paced, bigeminy, trigeminy, IVR, VT, VF,
        other or unreadable. `intervals` maps `pr_ms`, `qrs_ms`, `qt_ms` and `qtc_ms` to their medians,
        or to None. `fs`, `leads` and `model` say what was used, and `warnings` what to know.
        `beats_frame()`, `episodes_frame()`, `rhythms_frame()` and `plot()` are for notebooks.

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
            return Choice(each, choose_leads(each.leads, wanted), is_the_users=bool(leads))
    if leads:
        return Choice(recording, choose_leads(recording.leads, leads))
    _check_length(recording)
    return choose_channels(recording, models.vf)


def annotate_with(
    models: AnnotationModels,
    choice: Choice,
    detector: str | None = None,
    workers: int = 1,
    progress: Progress = silent,
) -> Findings:
    recording, channels, model = choice.recording, choice.channels, models.beats
    check_rate(recording.fs)
    _check_length(recording)
    if len(channels) < model.method.filtering.min_leads:
        raise RecordError(f"it has one ECG lead, and {model.card.method} needs two")
    check_stated_rate(recording, channels[0])
    chosen = DETECTORS[detector or model.card.settings["detector"] or model.method.detector]
    diagnoses = diagnose(models.strips, recording) if models.strips else {}
    shortened = Shortened(recording)
    evidence = scan_recording(shortened.recording, channels, models, chosen, workers, progress)
    findings = _findings_from(evidence, shortened, choice, models)
    return replace(findings, measured=findings.measured.model_copy(update={"diagnoses": diagnoses}))


def _findings_from(
    evidence: Evidence, shortened: Shortened, choice: Choice, models: AnnotationModels
) -> Findings:
    """From what the models say: the rhythms, then the beats' labels, then all that follows."""
    recording, names = choice.recording, [choice.recording.leads[c] for c in choice.channels]
    fs, n_samples = recording.fs, shortened.recording.n_samples
    if not len(at_least(subtract(np.array([[0, n_samples]]), evidence.dead), SHORTEST_S * fs / 2)):
        cause = ", as with a loose electrode or in asystole" * bool(len(evidence.flat))
        raise RecordError(
            f"the signal of {' and '.join(names)} is flat or missing throughout{cause}"
        )
    rhythms, possible = _rhythms(evidence, fs, n_samples)
    kept = ~inside(evidence.peaks, breaks := of_kinds(rhythms, *BREAKS))
    sample = evidence.peaks[kept]
    if not len(rhythms["VF"]):
        _check_beats(np.diff(sample)[unbroken(sample, breaks)], evidence, possible, choice)
    label, confidence = label_beats(evidence, kept, rhythms, fs)
    still = hidden_in(still_spans(evidence, fs, n_samples), rhythms["unreadable"], fs)
    # Where no beat comes any more, the rhythm before it does not go on.
    stopped = final_pause(sample, fs, breaks, n_samples) + np.array([round(PAUSE_S * fs), 0])
    rhythms = {kind: subtract(spans, stopped) for kind, spans in rhythms.items()}
    sample, possible, still = map(shortened.restored, (sample, possible, still))
    rhythms = {kind: shortened.restored(spans) for kind, spans in rhythms.items()}
    n_samples = recording.n_samples
    derived = derive(sample, label, rhythms, fs, n_samples)
    beats = beat_table(sample, label, confidence, fs)
    centres = shortened.restored(window_centres(shortened.recording.n_samples, fs))
    sure = rhythm_confidences(derived.rhythms, evidence, centres, beats, fs)
    measured = measure_intervals(
        sample, label, evidence.measures[kept], derived.rhythms, fs, n_samples
    )

    is_used = np.array([not lead.all() for lead in evidence.rejected.T])
    is_used |= not is_used.any()
    warnings = [
        *models.warnings,
        *recording.warnings,
        *choice.warnings,
        *(
            f"Lead {name} shows no readable ECG, and was not used."
            for name in compress(names, ~is_used)
        ),
        *unreadable_warnings(rhythms["unreadable"], possible, still, fs, n_samples),
    ]
    return Findings(
        beats,
        episode_table(derived.episodes, fs),
        rhythm_table(derived.rhythms, fs, sure),
        fs,
        tuple(compress(names, is_used)),
        models.beats.card.id,
        tuple(warnings),
        recording,
        tuple(compress(choice.channels, is_used)),
        measured.with_hidden(possible, still),
    )


def _rhythms(evidence: Evidence, fs: float, n_samples: int) -> tuple[dict[str, Ints], Ints]:
    """Those that the models find, and the unreadable spans that may be a ventricular one."""
    rejected = np.all(evidence.rejected, axis=1)
    has_p_wave = np.isfinite(evidence.measures[:, MEASURES.index("pr_ms")])
    ventricular = ventricular_spans(
        evidence.ventricular, rejected, evidence.sizes, evidence.peaks, has_p_wave, fs, n_samples
    )
    # An amplifier often saturates for a moment in fibrillation, which does not end the episode.
    fibrillation = subtract(
        ventricular.fibrillation, at_least(evidence.dead, _LONGEST_DROPOUT_S * fs)
    )
    unreadable = unreadable_spans(evidence, ventricular.noise, fibrillation, n_samples, fs)
    probabilities = with_beat_classes(evidence.rhythm, evidence.peaks, evidence.probabilities, fs)
    rhythms = rhythm_spans(probabilities, np.vstack([fibrillation, unreadable]), fs, n_samples)
    rhythms |= {"VF": fibrillation, "VT": ventricular.tachycardia, "unreadable": unreadable}
    return rhythms, hidden_in(ventricular.possible, subtract(unreadable, evidence.dead), fs)


def _check_beats(intervals: Ints, evidence: Evidence, possible: Ints, choice: Choice) -> None:
    recording = choice.recording
    if len(intervals):
        return check_heart_rate(60 * recording.fs / float(np.median(intervals)), recording)
    names = [recording.leads[channel] for channel in choice.channels]
    may_be_fast = len(possible) > 0 or vt_vf_probability(evidence.ventricular).mean() > _FAINT_HINT
    raise no_ecg(recording, names if choice.is_the_users else (), bool(may_be_fast))


def _names(names: str | Sequence[str] | None) -> Sequence[str]:
    return [names] if isinstance(names, str) else names or ()


def _check_length(recording: Recording) -> None:
    if recording.duration_s < SHORTEST_S:
        raise RecordError(
            f"it is too short: {math.floor(10 * recording.duration_s) / 10:.1f} s at "
            f"{recording.fs:g} Hz, and at least {SHORTEST_S:g} s are needed"
        )
    if recording.duration_s > LONGEST_DAYS * 86_400:
        raise RecordError(
            f"it spans {recording.duration_s / 86_400:,.0f} days, and the limit is "
            f"{LONGEST_DAYS}; split it"
        )
