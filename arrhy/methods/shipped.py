"""Where the shipped models are."""

from collections.abc import Sequence

from arrhy.base.errors import InputError
from arrhy.base.locations import normalise, shipped_folder
from arrhy.records.patients import copied_from
from arrhy.store.entries import Entry
from arrhy.store.files import Store
from arrhy.store.models import load_card, model_ids
from arrhy.store.patients import perhaps_same_patients, same_patients

_known: dict[tuple[str, int], dict[str, str]] = {}


def shipped_store() -> Store:
    """The package's own folder is a small store, with one model of each of our methods."""
    return Store(normalise(str(shipped_folder())))


def shipped_ids() -> dict[str, str]:
    """The ID of each method's shipped model. A rebuild adds to them as it goes."""
    models = shipped_folder() / "models"
    state = str(models), models.stat().st_mtime_ns if models.exists() else 0
    if state not in _known:
        _known[state] = {name.rpartition("-")[0]: name for name in model_ids(shipped_store())}
    return _known[state]


def shipped_waves_id() -> str:
    if model := shipped_ids().get("waves"):
        return model
    raise InputError(f"{shipped_folder()} has no model of waves yet. Rebuild that method first.")


def copies_of_shipped_training(entries: Sequence[Entry]) -> list[Entry]:
    """Those that one database copied from another, and whose patients trained the shipped models."""
    if not (copies := [entry for entry in entries if copied_from(entry.id)]):
        return []
    seen = [
        entry
        for model in shipped_ids().values()
        for entry in load_card(shipped_store(), model).train
    ]
    known = {e.id for e in same_patients(copies, seen) + perhaps_same_patients(copies, seen)}
    return [entry for entry in copies if entry.id in known]
