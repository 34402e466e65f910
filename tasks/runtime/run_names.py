"""The names of flow runs in the UI."""

import re
from collections.abc import Iterable
from typing import Any

from prefect.runtime import flow_run

from tasks.runtime.parameters import deployed_run, given_parameters


def name_of_run() -> str:
    """The name that a user typed; else the flow with its model, databases and methods."""
    run = deployed_run()
    if run and not _is_generated(run.name):
        return run.name
    parameters = given_parameters(run)[0] if run else flow_run.parameters
    settings = parameters.get("settings")
    methods = (
        settings.get("method") if isinstance(settings, dict) else getattr(settings, "method", [])
    )
    methods = [
        name.rpartition("/")[2]
        for name in ([methods] if isinstance(methods, str) else methods or ())
    ]
    words = [flow_run.flow_name, parameters.get("model"), *(parameters.get("databases") or [])]
    return " ".join(filter(None, words)) + (f" ({', '.join(methods)})" if methods else "")


def _is_generated(name: str) -> bool:
    """Prefect names a run by two words of coolname's: an adjective, then an animal."""
    from coolname.data import config

    groups: Iterable[Any] = config.values()
    words = {word for group in groups for word in group.get("words", ())}
    return bool(re.fullmatch(r"[a-z]+-[a-z]+", name)) and set(name.split("-")) <= words
