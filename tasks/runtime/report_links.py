"""Links to reports that a browser will open. It follows none to file:// from a web page.

Our own server offers the reports of every local store that a run on its history has used.
"""

import os
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from arrhy.base.digests import key_of
from arrhy.base.locations import is_local
from tasks.runtime.environment import prefect_home

ROUTE = "/arrhy-reports"
#: The operator's own address of the store's reports/ folder.
_REPORTS_URL = "ARRHY_REPORTS_URL"
#: The address of the UI that shows this process's runs, if that is our own server's.
_UI_ADDRESS = "ARRHY_UI_ADDRESS"
_USUAL_ADDRESS = "http://127.0.0.1:4200"


def links_folder() -> Path:
    """It holds a symbolic link to each store's reports."""
    return prefect_home() / "arrhy-reports"


def note_server(api_url: str, is_ours: bool, has_ui: bool) -> None:
    """Tell this process and its children where their runs will be looked at."""
    saved, address = prefect_home() / "ui-address", api_url.rstrip("/").removesuffix("/api")
    if has_ui:
        saved.write_text(address)
    serve_address = saved.read_text() if saved.exists() else ""
    if is_ours or address.replace("localhost", "127.0.0.1") == serve_address:
        os.environ[_UI_ADDRESS] = serve_address or _USUAL_ADDRESS


def link_to(report: str) -> str:
    store, _, path = report.rpartition("/reports/")
    if base := os.environ.get(_REPORTS_URL):
        return f"{base.rstrip('/')}/{quote(path)}"
    if not is_local(report):
        return report
    if not (address := os.environ.get(_UI_ADDRESS)):
        return f"file://{quote(report)}"
    links_folder().mkdir(exist_ok=True)
    with suppress(FileExistsError):
        (links_folder() / key_of(store)).symlink_to(f"{store}/reports")
    return f"{address}{ROUTE}/{key_of(store)}/{quote(path)}"
