"""`arrhy.delineate`: the P waves, QRS complexes, T waves and pacing spikes of a signal."""

import os
from collections.abc import Sequence
from functools import cache
from typing import Any, cast

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.errors import InputError
from arrhy.base.locations import normalise
from arrhy.base.threads import one_thread
from arrhy.features.scaled_leads import scaled_leads
from arrhy.holter.annotate import as_recording
from arrhy.holter.leads.chunk import Leads
from arrhy.methods.loading.champions import CHAMPION, SHIPPED
from arrhy.methods.loading.roles import AdaptedModel, adapt_to_role, role_of
from arrhy.methods.loading.saved import find_model, shipped_model
from arrhy.records.labels.wave_marks import WAVE_COLUMNS
from arrhy.records.recording import Recording, check_rate
from arrhy.signal.chunks import Chunk, split_into_chunks
from arrhy.signal.wave_table import wave_table
from arrhy.store.files import Store

_SHORTEST_S = 1.0


def delineate(
    signal: Any,
    fs: float | None = None,
    *,
    model: str = SHIPPED,
    store: str | os.PathLike[str] = "arrhy-store",
) -> np.recarray:
    """Mark the waves of one lead, or of two leads together.

    Args:
        signal: One lead, or (samples, 2), or a recording of one or two leads from `arrhy.read`.
            Unit, offset and polarity do not matter, and NaN is a gap.
        fs: The sampling rate in hertz of an array.
        model: The ID of a `waves` model in `store`, or "champion".
        store: The folder or URL that holds that model.

    Returns:
        A NumPy record array in time order, with `kind` (P, QRS, T or spike), `start_s`, `peak_s`
        and `end_s`. It includes the P waves that no QRS complex follows. A second of signal or
        less, or a flat one, gives no waves.

    Raises:
        InputError: If the signal has more than two leads, or the rate is missing or impossible.

    Example:
        >>> from arrhy.synthetic.cohort import simulate_record
        >>> waves = delineate(simulate_record(seed=4, fs=250).signal, 250)
        >>> waves.kind[3:9].tolist()
        ['P', 'QRS', 'T', 'P', 'QRS', 'T']
    """
    recording = as_recording(signal, fs)
    if len(recording.leads) > 2:
        raise InputError(f"delineate takes one lead or two, and this has {len(recording.leads)}.")
    check_rate(recording.fs)
    name = f"{model}:waves" if model in (SHIPPED, CHAMPION) else model
    found = find_model(Store(normalise(os.fspath(store))), name, with_records=False)
    if role_of(found.card) != "waves":
        raise InputError(f"{found.card.id} is a model of {found.card.method}, and marks no waves.")
    adapted = adapt_to_role(found)
    with one_thread():
        return delineate_with(adapted, recording, range(len(recording.leads)))


@cache
def shipped_delineator() -> AdaptedModel:
    return adapt_to_role(shipped_model("waves"))


def delineate_with(
    model: AdaptedModel, recording: Recording, channels: Sequence[int]
) -> np.recarray:
    is_long_enough = recording.duration_s > _SHORTEST_S
    chunks = split_into_chunks(recording.n_samples, recording.fs) if is_long_enough else ()
    held = (chunk for chunk in chunks if not recording.skips(chunk.start, chunk.stop))
    parts = [delineate_chunk(model, recording, channels, chunk) for chunk in held]
    return np.concatenate([np.empty(0, WAVE_COLUMNS), *parts]).view(np.recarray)


def delineate_chunk(
    model: AdaptedModel, recording: Recording, channels: Sequence[int], chunk: Chunk
) -> np.recarray:
    found, fs = Leads(recording, channels, chunk).find_waves(model), recording.fs
    leads = scaled_leads(found.signal)
    probabilities = cast(Floats, found.waves) * (leads[0] != 0)
    waves = wave_table(probabilities, fs * found.ratio / 2, leads)
    for column in ("start_s", "peak_s", "end_s"):
        waves[column] += chunk.start / fs
    return waves[chunk.owns(waves["peak_s"] * fs)].view(np.recarray)
