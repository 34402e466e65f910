"""Which tables a run fills, each named by the settings and the stages that it depends on."""

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from arrhy.base.digests import key_of
from arrhy.base.errors import StoreError
from arrhy.methods.catalogue import find_method, portable_name
from arrhy.pipeline.keys import detection_key, features_key
from arrhy.pipeline.settings import Settings
from arrhy.signal.detectors.catalogue import DEFAULT_DETECTOR
from arrhy.store.files import Store

if TYPE_CHECKING:
    from arrhy.store.tables import Table

TABLE_NOTES = "table-settings"


@dataclass(frozen=True)
class Output:
    """A table of beats, or of one method's features at them."""

    table: "Table"
    detector: str
    method: str | None = None
    noise_db: float | None = None


def store_of(settings: Settings) -> Store:
    return Store(settings.store, settings.store_endpoint)


def beats_output(settings: Settings) -> Output:
    detector = settings.detector or DEFAULT_DETECTOR
    return Output(_table(settings, f"beats-{_key(settings, detector)}"), detector)


def method_output(settings: Settings, name: str) -> Output:
    method = find_method(name)
    detector = settings.detector or method.detector
    key = _key(settings, detector, features_key(method), settings.noise_db)
    return Output(
        _table(settings, f"{method.name}-{key}"), detector, portable_name(name), settings.noise_db
    )


def note_tables_in_use(settings: Settings) -> None:
    """Keep in the store what each table's key stands for, and so when it was last used."""
    store = store_of(settings)
    for output in (beats_output(settings), *(method_output(settings, m) for m in settings.methods)):
        note = {
            "method": output.method,
            "detector": output.detector,
            "lead": settings.lead,
            "noise_db": output.noise_db,
        }
        with suppress(StoreError):  # a store that may only be read still serves
            store.write_json(f"{TABLE_NOTES}/{output.table.name}.json", note)


def _key(settings: Settings, detector: str, *more: object) -> str:
    return key_of(settings.lead, detection_key(detector), *more)


def _table(settings: Settings, name: str) -> "Table":
    from arrhy.store.tables import Table  # `annotate` uses `store_of`, and needs no pyarrow

    return Table(store_of(settings), name)
