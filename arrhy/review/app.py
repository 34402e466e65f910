"""The review page's addresses. A recording is known by its number, and never by a path."""

import threading
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, Field, NonNegativeInt, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Mount, Route

from arrhy.base.arrays import Floats
from arrhy.base.errors import ArrhyError, InputError, describe
from arrhy.holter.findings.tables import Findings
from arrhy.records.recording import Recording
from arrhy.review import views
from arrhy.review.edits import Edit, Undo
from arrhy.review.finish import finish_review
from arrhy.review.review import OutOfDate, Review
from arrhy.store.files import Store

_PAGE = Path(__file__).with_name("page")
#: Stated here, because the types that a system gives these suffixes are not always right.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_Place = Annotated[int, Field(gt=-(2**53), lt=2**53)]


class _Asked(BaseModel):
    """The values that any request may carry."""

    group: NonNegativeInt = 0
    turn: int = Field(0, ge=0, lt=10**6)
    start: _Place = 0
    stop: _Place = 0
    target: views.Target = "ectopic"
    backward: bool = False
    revision: int = -1
    change: Edit | None = None
    patient: str = ""
    comment: str = ""


@dataclass
class Reviews:
    """The recordings of one command. Each is opened when it is first looked at."""

    out: Path
    #: By the name of its outputs, a function that opens each recording.
    recordings: Mapping[str, Callable[[], Recording]]
    #: Where finished reviews go.
    source: Store
    on_finished: Callable[[str, Findings], None] = lambda name, findings: None
    _open: dict[int, tuple[Review, Floats]] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def get(self, number: int) -> tuple[Review, Floats]:
        """A review, and the heights of its leads."""
        with self._lock:
            if number >= len(self.recordings):
                raise InputError("There is no such recording.")
            if number not in self._open:
                name = list(self.recordings)[number]
                review = Review(self.out, name, self.recordings[name]())
                self._open[number] = review, views.lead_heights(review)
            return self._open[number]

    def close(self) -> None:
        for review, _ in self._open.values():
            review.close()


_Answer = Callable[[Review, Floats, _Asked], views.View]


def make_app(reviews: Reviews, token: str) -> Starlette:
    def edit(review: Review, heights: Floats, asked: _Asked) -> views.View:
        if not asked.change:
            raise InputError("The request holds no edit.")
        review.edit(asked.change, asked.revision)
        moved = review.undone[-1] if isinstance(asked.change, Undo) else review.changes[-1]
        return views.summary(review) | {"change": views.described(moved)}

    def finish(review: Review, heights: Floats, asked: _Asked) -> views.View:
        review.check_revision(asked.revision)
        findings, record = finish_review(review, asked.patient, reviews.source, asked.comment)
        reviews.on_finished(review.name, findings)
        page = str(review.out / f"{review.name}.html")
        return views.summary(review) | {"page": page, "record": reviews.source.url_of(record)}

    reading: dict[str, _Answer] = {
        "summary": lambda review, heights, asked: views.summary(review),
        "overlay": lambda review, heights, a: views.overlay(review, heights, a.group),
        "examples": lambda review, heights, a: views.examples(review, heights, a.group, a.turn),
        "strip": lambda review, heights, a: views.strip(review, heights, a.start, a.stop),
        "waves": lambda review, heights, a: views.waves(review, a.start, a.stop),
        "next": lambda review, _, a: views.next_event(review.labels, a.target, a.start, a.backward),
    }
    routes = [
        Route(f"/api/{{number:int}}/{name}", _endpoint(reviews, answer), methods=[method])
        for method, answers in (("GET", reading), ("POST", {"edit": edit, "finish": finish}))
        for name, answer in answers.items()
    ]
    routes.append(Route("/api/names", lambda request: JSONResponse(_readable(reviews.recordings))))
    routes += [_file(path) for path in _PAGE.iterdir() if path.suffix in _TYPES]
    return Starlette(routes=[Mount(f"/{token}", routes=routes)])


def _endpoint(reviews: Reviews, answer: _Answer) -> Callable[[Request], Awaitable[Response]]:
    def work(number: int, asked: _Asked) -> views.View:
        review, heights = reviews.get(number)
        with review.lock:
            return answer(review, heights, asked)

    async def respond(request: Request) -> Response:
        try:
            if request.method == "POST":
                asked = _Asked.model_validate_json(await request.body())
            else:
                asked = _Asked.model_validate(dict(request.query_params))
            return JSONResponse(await run_in_threadpool(work, request.path_params["number"], asked))
        except ValidationError as error:
            return JSONResponse({"error": f"Not understood: {error.errors()[0]['msg']}."}, 400)
        except (ArrhyError, OSError) as error:
            is_users = isinstance(error, InputError)
            status = 409 if isinstance(error, OutOfDate) else 400 if is_users else 500
            return JSONResponse({"error": _readable([describe(error)])[0]}, status)

    return respond


def _readable(texts: Iterable[str]) -> list[str]:
    """A file's name may hold bytes that are no text."""
    return [text.encode(errors="replace").decode() for text in texts]


def _file(path: Path) -> Route:
    address = "/" if path.name == "index.html" else f"/{path.name}"
    content = path.read_bytes()
    return Route(address, lambda request: Response(content, media_type=_TYPES[path.suffix]))
