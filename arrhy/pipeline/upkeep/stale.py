"""What a store holds that nothing can use any more, and its removal."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

from pydantic import BaseModel

from arrhy.base.errors import InputError
from arrhy.methods.catalogue import METHOD_NAMES, is_saved_name, method_of
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import TABLE_NOTES, beats_output, method_output
from arrhy.signal.detectors.catalogue import DETECTORS
from arrhy.store import running
from arrhy.store.entries import Entry
from arrhy.store.files import Store, StoredFile
from arrhy.store.models import ModelCard
from arrhy.store.raw import raw_path
from arrhy.store.registry import Registry

_OF_TABLES = ("lead", "detector", "noise_db")
_HOUR_S, _WEEK_S = 3600, 7 * 24 * 3600


class Stale(BaseModel, frozen=True):
    """A folder or a file. It is `in_use` if a run that is still going may have touched it."""

    path: str
    bytes: int
    reason: str
    in_use: bool


def find_stale(
    store: Store,
    files: Sequence[StoredFile],
    records: Sequence[Entry],
    cards: Sequence[ModelCard],
) -> list[Stale]:
    """`files` must have been listed before the records and the cards were read."""
    folders: dict[str, list[StoredFile]] = defaultdict(list)
    for file in files:
        folders[_unit_of(file.path)].append(file)
    # A record's old files were in use until its newest came.
    touched: dict[str, float] = defaultdict(float)
    for path, own in folders.items():
        touched[_owner_of(path)] = max(touched[_owner_of(path)], *(f.written_s for f in own))
    first_start = min(running.starts_of_runs(files), default=float("inf"))
    known = [*records, *(entry for card in cards for entry in (*card.train, *card.test))]
    raw, tables = set(map(raw_path, known)), _current_tables(store, cards)
    paths = {file.path for file in files}

    def reason_for(path: str) -> str:
        kind, _, name = path.partition("/")
        age_s = time.time() - touched[_owner_of(path)]
        has_card = f"models/{name}/model.json" in paths
        if kind == "tables" and name not in tables:
            return "a table that this release of arrhy would compute differently"
        if kind == "raw" and path not in raw:
            return "files of a record that neither the list of records nor a model refers to"
        if kind == "checkpoints" and (has_card or age_s > _WEEK_S):
            return "its model is finished" if has_card else "a training that was left a week ago"
        is_half_written = kind == store.scratch or (kind == "models" and not has_card)
        if (
            is_half_written
            and age_s > _HOUR_S
            and not (name.endswith(".lock") or _is_named(store, name))
        ):
            return "a write that was never finished"
        if kind == running.FOLDER and age_s > running.LOST_AFTER_S:
            return "the mark of a run that was killed"
        return ""

    return [
        Stale(
            path=path,
            bytes=sum(file.size for file in own),
            reason=reason,
            in_use=touched[_owner_of(path)] >= first_start,
        )
        for path, own in sorted(folders.items())
        if (reason := reason_for(path))
    ]


def remove_stale(store: Store, item: Stale) -> None:
    store.remove(item.path)
    if (name := item.path.removeprefix("tables/")) != item.path:
        store.remove(f"manifests/{name}")
        store.remove(f"{TABLE_NOTES}/{name}.json")


def _unit_of(path: str) -> str:
    """The folder or file that stays or goes as a whole."""
    kind, *rest = path.split("/")
    if kind in ("manifests", TABLE_NOTES) and rest:
        return f"tables/{rest[0].removesuffix('.json')}"
    return path.rpartition("/")[0] if kind == "raw" else "/".join([kind, *rest[:1]])


def _owner_of(unit: str) -> str:
    return unit.rpartition("/")[0] if unit.startswith("raw/") else unit


def _is_named(store: Store, model: str) -> bool:
    """A champion that has lost its card may yet be mended from a backup."""
    history = Registry(store, model.rpartition("-")[0]).history()
    return any(event.model == model and event.action != "prune" for event in history)


def _current_tables(store: Store, cards: Sequence[ModelCard]) -> set[str]:
    """The names that today's code gives to the usual settings, and to all that were ever noted."""
    names = {"records"}
    for note in _known_settings(store, cards):
        with suppress(ValueError):  # a method or a detector that this arrhy lacks
            settings = Settings(**{name: note.get(name) for name in ("method", *_OF_TABLES)})
            names.add(beats_output(settings).table.name)
            names.update(method_output(settings, name).table.name for name in settings.method)
    return names


def _known_settings(store: Store, cards: Sequence[ModelCard]) -> Iterator[dict[str, Any]]:
    for method, detector in product(METHOD_NAMES, DETECTORS):
        yield {"method": method, "detector": detector}
    for card in cards:
        with suppress(InputError):
            own = {name: card.settings[name] for name in _OF_TABLES}
            yield own | {"method": method_of(card)}
    for name in store.names(TABLE_NOTES):
        note = store.read_json(f"{TABLE_NOTES}/{name}")
        # Only a setting may name code: any other method's name here would be imported.
        if not note["method"] or note["method"] in METHOD_NAMES or is_saved_name(note["method"]):
            yield note
