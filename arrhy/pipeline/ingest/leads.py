"""The channels that an ingest takes from a record."""

from collections.abc import Sequence
from functools import cache

from arrhy.base.errors import RecordError
from arrhy.holter.leads.choice import Choice, choose_channels, no_ecg, shows_ecg
from arrhy.methods.loading.roles import AdaptedModel, adapt_to_role
from arrhy.methods.loading.saved import shipped_model
from arrhy.records.databases import DATABASES
from arrhy.records.labels.reference import Reference
from arrhy.records.leads import choose_leads
from arrhy.records.recording import Recording
from arrhy.signal.chunks import CHUNK_S
from arrhy.signal.quality import dead_samples


def channels_to_ingest(
    database: str, recording: Recording, reference: Reference, leads: Sequence[str]
) -> tuple[int, ...]:
    """As `annotate` chooses them. But the catalogue's databases name their leads truly, and the
    quality model is itself trained on those."""
    if leads or database in DATABASES:
        return choose_leads(recording.leads, leads)
    try:
        choice = choose_channels(recording, _quality_model())
        if not shows_ecg(choice, _quality_model()) and not _is_dead(choice):
            raise no_ecg(recording)
    except RecordError:
        if all(label.rhythm != "noise" for label in reference.labelled):
            raise
        return choose_leads(recording.leads)
    if choice.recording is not recording:
        name = choice.recording.leads[choice.channels[0]]
        raise RecordError(f"its ECG seems to be {name}, at another rate; name that with --lead")
    return choice.channels


def _is_dead(choice: Choice) -> bool:
    """A dead lead is no other signal. Its record stays, so that its beats count as missed."""
    fs = choice.recording.fs
    signal = choice.recording.samples(0, round(CHUNK_S * fs), choice.channels)
    return bool(dead_samples(signal, fs).all())


@cache
def _quality_model() -> AdaptedModel:
    return adapt_to_role(shipped_model("vf"))
