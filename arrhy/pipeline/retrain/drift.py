"""How records that are new to the champion differ from those that it was trained on."""

from collections.abc import Sequence
from itertools import islice

import numpy as np
from pydantic import BaseModel

from arrhy.base.digests import key_of
from arrhy.features.shapes import unit_shapes
from arrhy.methods.loading.saved import Model
from arrhy.records.leads import leads_among
from arrhy.signal.detectors.catalogue import DEFAULT_DETECTOR, DETECTORS
from arrhy.signal.filters import band_pass
from arrhy.signal.gaps import bridge_gaps
from arrhy.signal.segments import cut_windows
from arrhy.store.entries import Entry
from arrhy.store.files import Store
from arrhy.store.raw import has_raw, ingested_channels, raw_folder, recording_in

_MOST_RECORDS = 40
_EXCERPT_S = 600
_FEWEST_BEATS = 4


class Drift(BaseModel, frozen=True):
    """Means over records. `shift` is in standard deviations of the training records."""

    measure: str
    training: float
    new: float
    shift: float
    drifted: bool


def measure_drift(store: Store, model: Model, new: Sequence[Entry]) -> list[Drift]:
    """Class mix, heart rate, signal quality and confidence, none of which needs a label."""
    after = _profiles(store, model, new)
    held = set(store.names("raw"))  # a shipped model's records are mostly not in the store
    trained_on = [entry for entry in model.card.train if entry.database in held]
    before = _profiles(store, model, trained_on) if after else []
    drifts = []
    for measure in after[0] if before else ():
        old, now = (np.array([profile[measure] for profile in side]) for side in (before, after))
        # The floor keeps a measure that barely varied in training from flagging every wobble.
        spread = max(old.std(), 3 if "heart rate" in measure else 0.02)
        shift = float((now.mean() - old.mean()) / spread)
        chance = 2.5 * np.sqrt(1 / len(now) + 1 / len(old))
        drifts.append(
            Drift(
                measure=measure,
                training=old.mean(),
                new=now.mean(),
                shift=shift,
                drifted=abs(shift) > max(1, chance),
            )
        )
    return drifts


def _profiles(store: Store, model: Model, entries: Sequence[Entry]) -> list[dict[str, float]]:
    shuffled = sorted(entries, key=lambda entry: key_of(entry.id))
    stored = (entry for entry in shuffled if not entry.no_signal and has_raw(store, entry))
    profiles = (_profile(store, model, entry) for entry in islice(stored, _MOST_RECORDS))
    return [profile for profile in profiles if profile]


def _profile(store: Store, model: Model, entry: Entry) -> dict[str, float]:
    with raw_folder(store, entry) as folder:
        recording = recording_in(folder, entry)
        leads = leads_among(recording.leads, model.card.settings["lead"])
        signal = recording.samples(
            0, round(_EXCERPT_S * entry.fs), ingested_channels(recording, entry, leads)
        )
    fs = entry.fs
    peaks = DETECTORS[DEFAULT_DETECTOR](signal, fs)
    if len(peaks) < _FEWEST_BEATS:
        return {}
    probabilities = model.predict(model.method.feature_extractor(signal, fs)(peaks))
    shares = np.bincount(probabilities.argmax(axis=1), minlength=len(model.card.classes)) / len(
        probabilities
    )
    lead = band_pass(bridge_gaps(signal[:, 0]), fs, 0.7, 40)
    shapes = unit_shapes(cut_windows(lead, peaks, round(0.2 * fs), round(0.3 * fs)))
    # In clean signal a beat has a twin among the last three, even in trigeminy.
    likeness = np.max(
        [(shapes * np.roll(shapes, lag, axis=0)).sum(axis=1) for lag in (1, 2, 3)], axis=0
    )
    return {
        **{
            f"share called {name}": share
            for name, share in zip(model.card.classes, shares, strict=True)
        },
        "heart rate, a minute": 60 * fs / float(np.median(np.diff(peaks))),
        "signal quality": float(likeness.mean() * np.isfinite(signal[:, 0]).mean()),
        "confidence": float(probabilities.max(axis=1).mean()),
    }
