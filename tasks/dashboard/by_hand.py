"""Announcing promotions and rollbacks that were made by hand."""

import os

from arrhy.methods.loading.champions import id_of, registry_for
from arrhy.store.files import Store
from tasks.runtime.alerts import VARIABLE, call_webhook, emit


def announce_changes(store: Store, since: str, has_server: bool) -> None:
    """The command that made a change and `arrhy serve` may both come here, and either may lack the
    webhook or the server. A mark in the store sees to it that each hears of a change once."""
    for method in store.names("registry"):
        registry = registry_for(store, method)
        for event in (e for e in registry.history() if e.is_by_hand and e.time >= since):
            name = "promoted" if event.action == "promote" else "rolled-back"
            model = id_of(event.model) or None
            text = f"{method}: {event.reason}; the champion is now {model or 'none'}"
            mark = f"{registry.folder}/announced/{event.token}"
            if has_server and store.write_new(f"{mark}-event", b""):
                emit(name, text, method=method, model=model, store=store.url)
            if os.environ.get(VARIABLE) and store.write_new(f"{mark}-webhook", b""):
                call_webhook(name, text)
