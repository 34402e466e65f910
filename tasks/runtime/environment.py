"""Prefect's settings for everything that arrhy starts. Call before Prefect is imported."""

import os
from pathlib import Path

#: Of every run of arrhy's.
TAG = "arrhy"
#: Prefect's shortest time between a run's heartbeats.
HEARTBEAT_S = 30
HEARTBEATS = {"PREFECT_FLOWS_HEARTBEAT_FREQUENCY": str(HEARTBEAT_S)}
_LEASES_ON_DISK = "prefect.server.concurrency.lease_storage.filesystem"


def configure_prefect(verbose: bool = False) -> None:
    """Switch analytics off, and keep arrhy's runs out of the user's own Prefect home."""
    os.environ.update(
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
        DO_NOT_TRACK="1",
        **HEARTBEATS,
    )
    defaults = {
        "PREFECT_HOME": str(Path.home() / ".arrhy" / "prefect"),
        "PREFECT_API_REQUEST_TIMEOUT": "20",
        "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        # A lease kept in memory is lost when the server restarts, and its flow then crashes.
        "PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE": _LEASES_ON_DISK,
        # Logs still reach the UI; only the terminal is kept quiet.
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "INFO" if verbose else "CRITICAL",
        "PREFECT_LOGGING_INTERNAL_LEVEL": "WARNING" if verbose else "CRITICAL",
    }
    for name, value in defaults.items():
        os.environ.setdefault(name, value)
    # Prefect would otherwise unpack its UI beside its code, which may not be writable.
    os.environ.setdefault("PREFECT_UI_STATIC_DIRECTORY", str(prefect_home() / "ui"))
    prefect_home().mkdir(parents=True, exist_ok=True)


def prefect_home() -> Path:
    return Path(os.environ["PREFECT_HOME"]).expanduser()
