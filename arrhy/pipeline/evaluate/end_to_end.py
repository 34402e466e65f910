"""Labelling a stored record exactly as `annotate` would, and counting what is right."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.errors import RecordError
from arrhy.evaluation.tallies import Tally
from arrhy.holter.annotate import annotate_with, choose_for
from arrhy.holter.findings.tables import Findings, beat_table, episode_table
from arrhy.holter.models import AnnotationModels
from arrhy.pipeline.evaluate.counting import tally
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from arrhy.records.recording import Loader, Recording
from arrhy.signal.filters import add_white_noise
from arrhy.signal.gaps import bridge_gaps
from arrhy.store.entries import Entry
from arrhy.store.raw import raw_folder, recording_in, reference_in


def label_and_count(
    models: AnnotationModels, entry: Entry, settings: Settings, from_s: float
) -> tuple[Tally, str]:
    """The counts, and the reason if the record was refused. It then counts as unreadable."""
    with raw_folder(store_of(settings), entry) as folder:
        recording, refusal = recording_in(folder, entry, settings.lead), ""
        if settings.noise_db is not None:
            recording = replace(
                recording, loader=partial(_noisy, recording.loader, settings.noise_db)
            )
        try:
            choice = choose_for(models, recording, settings.lead)
            findings = annotate_with(models, choice, settings.detector)
        except RecordError as error:
            findings, refusal = _unreadable(recording), str(error)
        reference = reference_in(folder, entry)
        return tally(reference, findings, entry.n_samples, from_s, models.waves), refusal


def _noisy(load: Loader, noise_db: float, start: int, stop: int, channels: Sequence[int]) -> Floats:
    return add_white_noise(
        bridge_gaps(np.asarray(load(start, stop, channels), np.float32)), noise_db
    )


def _unreadable(recording: Recording) -> Findings:
    none, fs = np.empty(0, np.int64), recording.fs
    whole = episode_table({"unreadable": np.array([[0, recording.n_samples]])}, fs)
    return Findings(beat_table(none, none, np.empty(0), fs), whole, whole, fs, (), "")
