"""What `reproduce` runs, and its report."""

from collections.abc import Sequence

from arrhy.digests import key_of
from arrhy.errors import InputError
from arrhy.evaluation.comparison import Comparison, headline
from arrhy.evaluation.metrics import confusion_of, score_confusion
from arrhy.evaluation.results import Result
from arrhy.methods import METHOD_NAMES, find_method
from arrhy.methods._method import Method
from arrhy.settings import Settings
from arrhy.stages.evaluate import predict_rows, scored_rows
from arrhy.stages.outputs import store_of
from arrhy.stages.summary import RunSummary
from arrhy.store.models import ModelCard, load_model

#: A test set with fewer beats is trained and scored with several seeds.
SMALL_TEST_SET = 2000


class Reproduction(RunSummary, frozen=True):
    comparison: list[Comparison]
    report: str


def what_to_reproduce(settings: Settings) -> tuple[list[str], Settings]:
    """The databases that the papers used, and the settings with their methods filled in."""
    published = [name for name in METHOD_NAMES if find_method(name).paper.published]
    for name in set(settings.method) - set(published):
        raise InputError(f"{name} has no paper to reproduce. Choose from {', '.join(published)}.")
    names = settings.method or published
    databases = [database for name in names for database in find_method(name).paper.databases]
    return list(dict.fromkeys(databases)), settings.but(method=names)


def headline_figure(method: Method, card: ModelCard, settings: Settings) -> float:
    """A model's figure on its own test side, without a report."""
    rows = scored_rows(card, card.test, settings)
    called = predict_rows(load_model(store_of(settings), card.id), rows).argmax(axis=1)
    confusion = confusion_of(rows.label, called, len(card.classes))
    return getattr(score_confusion(confusion, card.classes), headline(method))


def write_reproduction(
    comparison: Sequence[Comparison], results: Sequence[Result], settings: Settings
) -> str:
    """Write the page and its figures to the store, and return the page's URL."""
    from arrhy.reports.reproduction import render_reproduction

    store = store_of(settings)
    folder = f"reports/reproduce-{key_of([r.model for r in results], settings.seeds)}"
    store.write(f"{folder}/report.html", render_reproduction(comparison, results).encode())
    store.write_json(f"{folder}/metrics.json", {"comparison": [c.model_dump() for c in comparison]})
    return store.url_of(f"{folder}/report.html")
