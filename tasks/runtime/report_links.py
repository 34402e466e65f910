"""Links to reports that a browser will open. It follows none to file:// or s3:// from a web page.

Our own server offers the reports of every store that a run on its history has used.
"""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from arrhy.base.digests import key_of
from arrhy.base.locations import is_local
from tasks.runtime.environment import prefect_home

if TYPE_CHECKING:
    from arrhy.store.files import Store

ROUTE = "/arrhy-reports"
#: The operator's own address of the store's reports/ folder.
_REPORTS_URL = "ARRHY_REPORTS_URL"
#: The address of the UI that shows this process's runs, if that is our own server's.
_UI_ADDRESS = "ARRHY_UI_ADDRESS"
_USUAL_ADDRESS = "http://127.0.0.1:4200"


def store_named(key: str) -> "Store | None":
    """The store that links call by this key. The first releases kept a symbolic link for each."""
    from arrhy.store.files import Store

    if (note := _stores_folder() / f"{key}.json").is_file():
        return Store(*json.loads(note.read_text()))
    link = _stores_folder() / key
    return Store(str(link.readlink().parent)) if link.is_symlink() else None


def note_server(api_url: str, is_ours: bool, has_ui: bool) -> None:
    """Tell this process and its children where their runs will be looked at."""
    saved, address = prefect_home() / "ui-address", api_url.rstrip("/").removesuffix("/api")
    if has_ui:
        saved.write_text(address)
    serve_address = saved.read_text() if saved.exists() else ""
    if is_ours or address.replace("localhost", "127.0.0.1") == serve_address:
        os.environ[_UI_ADDRESS] = serve_address or _USUAL_ADDRESS


def link_to(report: str, store: "Store") -> str:
    path = quote(report.rpartition("/reports/")[2])
    if base := os.environ.get(_REPORTS_URL):
        return f"{base.rstrip('/')}/{path}"
    if not (address := os.environ.get(_UI_ADDRESS)):
        return f"file://{quote(report)}" if is_local(report) else report
    _stores_folder().mkdir(exist_ok=True)
    if not (note := _stores_folder() / f"{key_of(store.url, store.endpoint)}.json").exists():
        note.write_text(json.dumps([store.url, store.endpoint]))
    return f"{address}{ROUTE}/{note.stem}/{path}"


def _stores_folder() -> Path:
    return prefect_home() / "arrhy-reports"
