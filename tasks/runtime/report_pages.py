"""The route by which our own Prefect server offers reports, from folders and buckets alike."""

import re

from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from arrhy.base.errors import ArrhyError
from arrhy.reports.pages import render
from arrhy.store.registry import Registry
from tasks.runtime.report_links import ROUTE, store_named

_TYPES = {"report.html": "text/html", "metrics.json": "application/json"}


def report_route() -> Route:
    return Route(ROUTE + "/{store}/{path:path}", _answer)


def _answer(request: Request) -> Response:
    key, path = request.path_params["store"], request.path_params["path"]
    first, *rest = parts = path.split("/")
    is_plain = all(re.fullmatch(r"\w[^/\\\0]*", part) for part in (key, *parts))
    if not (is_plain and rest and rest[-1] in _TYPES and (store := store_named(key))):
        return PlainTextResponse("There is no such report.", 404)
    try:
        if store.exists(f"reports/{path}"):
            return Response(store.read(f"reports/{path}"), media_type=_TYPES[rest[-1]])
        for event in reversed(Registry(store, first.rpartition("-")[0]).history()):
            if (event.action, event.model) == ("prune", first):
                return HTMLResponse(render("removed.html", event=event))
    except ArrhyError as error:
        return PlainTextResponse(str(error), 502)
    return PlainTextResponse(f"{store.url} has no such report.", 404)
