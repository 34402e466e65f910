"""Where the shipped models are."""

from arrhy.base.errors import InputError
from arrhy.base.locations import normalise, shipped_folder
from arrhy.store.files import Store
from arrhy.store.models import model_ids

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
