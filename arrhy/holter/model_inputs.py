"""`arrhy.model_inputs`: what an exported model takes, from a raw signal."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from arrhy.base.arrays import Features, Floats
from arrhy.base.errors import InputError
from arrhy.base.locations import normalise
from arrhy.base.progress import silent
from arrhy.base.threads import one_thread
from arrhy.features.scaled_leads import RATE_HZ, scaled_leads
from arrhy.holter.annotate import as_recording, choose_for
from arrhy.holter.diagnose import strips_for
from arrhy.holter.models import among_the_shipped
from arrhy.holter.scan import scan_recording
from arrhy.methods.loading.roles import role_of
from arrhy.methods.loading.saved import Model, find_model
from arrhy.models.ensemble import SURELY_ORDINARY, Ensemble
from arrhy.models.networks import unet
from arrhy.records.recording import Recording
from arrhy.signal.chunks import split_into_chunks
from arrhy.signal.detectors.catalogue import DETECTORS
from arrhy.signal.windows import WINDOW_S
from arrhy.store.files import Store


class Inputs(dict[str, Floats]):
    """The arrays by name, as ONNX Runtime takes them, and the time of each of their rows."""

    def __init__(self, arrays: Features, time_s: Floats) -> None:
        super().__init__({name: own.astype(np.float32) for name, own in arrays.items()})
        self.time_s = time_s


def model_inputs(
    recording: Any,
    fs: float | None = None,
    *,
    model: str = "shipped",
    store: str | os.PathLike[str] = "arrhy-store",
    leads: Sequence[str] = (),
) -> Inputs:
    """The inputs of a model that `arrhy models export` wrote, just as `annotate` gives them to it.

    Args:
        recording: As for `annotate`, and so are `fs`, `store` and `leads`. Except for a model of
            strips, it may last 45 minutes at most.
        model: An ID, "champion" or "shipped"; the last two may be followed by ":METHOD".

    Returns:
        A mapping of names to arrays, to be passed to an ONNX Runtime session. Its `time_s` has the
        time of each row: a beat, the middle of a window, the start of a strip, or a sample.

    Raises:
        InputError: If the model or the recording cannot be used.

    Example:
        >>> from arrhy.synthetic.cohort import simulate_record
        >>> inputs = model_inputs(simulate_record(seed=4, duration_s=30).signal, 360)
        >>> len(inputs["beat"]) == len(inputs.time_s)
        True
    """
    recording = as_recording(recording, fs)
    found = find_model(Store(normalise(os.fspath(store))), model, with_records=False)
    if found.method.strips:
        spans, strips = map(np.concatenate, zip(*strips_for(found, recording), strict=True))
        return Inputs({"strip": strips}, spans[:, 0] / recording.fs)
    if len(list(split_into_chunks(recording.n_samples, recording.fs))) > 1:
        raise InputError("model_inputs takes 45 minutes at most. Give it a stretch of the signal.")
    with one_thread():
        rows, time_s = _as_annotate_gives_them(found, recording, leads)
    if role_of(found.card) == "waves":
        signal = scaled_leads(rows["signal"]).T
        signal = np.pad(signal, ((0, -len(signal) % unet.STEP), (0, 0)))
        return Inputs({"leads": signal}, np.arange(len(signal)) / RATE_HZ)
    if isinstance(learner := found.learner, Ensemble) and learner.run_context:
        rows = learner.with_context(rows, found.predict_outputs(rows)[..., 0] > SURELY_ORDINARY)
    rows = {name: rows[name] for name in getattr(learner, "inputs", learner.columns)}
    if found.method.targets.of_windows:
        time_s = (np.arange(len(rows[learner.columns[0]])) + 0.5) * WINDOW_S
    return Inputs(rows, time_s)


def _as_annotate_gives_them(
    model: Model, recording: Recording, leads: Sequence[str]
) -> tuple[Features, Floats]:
    """The stages before the model are run, and what it is last asked about is kept."""
    models, role = among_the_shipped([model]), role_of(model.card)
    choice, adapted = choose_for(models, recording, leads), getattr(models, role)
    asked, beats_s = [], [np.empty(0)]

    def compute(signal: Floats, peaks: Any, *more: Any) -> Features:
        beats_s.append(peaks / adapted.method.filtering.rate_hz)
        return adapted.method.features.compute(signal, peaks, *more)

    def predict(rows: Features) -> Floats:
        asked.append(rows)
        return adapted.predict(rows)

    method = replace(adapted.method, features=replace(adapted.method.features, compute=compute))
    watched = replace(models, **{role: replace(adapted, method=method, predict=predict)})
    detector = DETECTORS[models.beats.card.settings["detector"] or models.beats.method.detector]
    scan_recording(choice.recording, choice.channels, watched, detector, 1, silent)
    if not asked:
        raise InputError("No beat was found in the recording.")
    return asked[-1], beats_s[-1]
