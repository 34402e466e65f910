"""What a store holds: the content of `store info`."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from pydantic import BaseModel

from arrhy.base.errors import InputError
from arrhy.base.locations import STORE_MARKER
from arrhy.methods.loading.champions import champions
from arrhy.pipeline.upkeep.stale import Stale, find_stale
from arrhy.store.entries import Entry
from arrhy.store.files import Store
from arrhy.store.models import ModelCard, load_card, model_ids
from arrhy.store.patients import patients_of
from arrhy.store.running import starts_of_runs
from arrhy.store.tables import records_table


class DatabaseInfo(BaseModel, frozen=True):
    """`bytes` are those of its raw files."""

    name: str
    records: int
    patients: int
    hours: float
    bytes: int


class TableInfo(BaseModel, frozen=True):
    name: str
    databases: list[str]
    bytes: int
    stale: bool


class ModelInfo(BaseModel, frozen=True):
    id: str
    champion: bool
    bytes: int


class Inventory(BaseModel, frozen=True):
    """`sizes` has the bytes of each top folder, and `running` counts the runs that are going."""

    store: str
    bytes: int
    sizes: dict[str, int]
    patients: int
    databases: list[DatabaseInfo]
    tables: list[TableInfo]
    models: list[ModelInfo]
    stale: list[Stale]
    running: int


def take_inventory(store: Store) -> Inventory:
    store.check()
    if not store.exists(STORE_MARKER):
        raise InputError(f"There is no store at {store.url}. Give --store, or run `arrhy ingest`.")
    files, sizes = store.files(), Counter[str]()
    for file in files:
        parts = file.path.split("/")
        sizes.update(dict.fromkeys({parts[0], "/".join(parts[:2])}, file.size))
    by_database = {
        name: list(records_table(store).entries(name).values())
        for name in _databases_of(store, "records")
    }
    records = [entry for own in by_database.values() for entry in own]
    stale = find_stale(store, files, records, _readable_cards(store))
    serving = set(champions(store).values())
    return Inventory(
        store=store.url,
        bytes=sum(file.size for file in files),
        sizes={name: size for name, size in sorted(sizes.items()) if "/" not in name},
        patients=_count_patients(records),
        databases=[
            DatabaseInfo(
                name=name,
                records=len(own),
                patients=_count_patients(own),
                hours=round(sum(entry.duration_s for entry in own if entry.fs) / 3600, 2),
                bytes=sizes[f"raw/{name}"],
            )
            for name, own in by_database.items()
        ],
        tables=[
            TableInfo(
                name=name,
                databases=_databases_of(store, name),
                bytes=sizes[f"tables/{name}"],
                stale=any(item.path == f"tables/{name}" for item in stale),
            )
            for name in store.names("tables")
        ],
        models=[
            ModelInfo(id=model, champion=model in serving, bytes=sizes[f"models/{model}"])
            for model in model_ids(store)
        ],
        stale=stale,
        running=len(starts_of_runs(files)),
    )


def _databases_of(store: Store, table: str) -> list[str]:
    names = store.names(f"tables/{table}")
    return [name.removeprefix("database=") for name in names if name.startswith("database=")]


def _count_patients(entries: Sequence[Entry]) -> int:
    return len(set(patients_of(entries))) if entries else 0


def _readable_cards(store: Store) -> list[ModelCard]:
    cards = []
    for model in model_ids(store):
        with suppress(InputError):
            cards.append(load_card(store, model))
    return cards
