"""What `reproduce` runs, and its report."""

from collections.abc import Sequence

from arrhy.base.digests import key_of
from arrhy.base.errors import InputError
from arrhy.evaluation.comparison import Comparison, Reproduced
from arrhy.evaluation.results import Result
from arrhy.methods.catalogue import METHOD_NAMES, find_method
from arrhy.methods.method import Method
from arrhy.pipeline.ingest.summary import RunSummary
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.plan import TrainingPlan, plan_training
from arrhy.store.entries import Entry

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
    return list(dict.fromkeys(databases)), settings.but(method=names, start_from=None)


def plan_seeds(entries: Sequence[Entry], name: str, settings: Settings) -> list[TrainingPlan]:
    """A method's training on its paper's databases, and more seeds' if its test set is small."""
    own = [entry for entry in entries if entry.database in find_method(name).paper.databases]
    (first := plan_training(own, name, settings)).require_test_side()
    steps = range(1, settings.seeds if len(first.split.test) < SMALL_TEST_SET else 1)
    return [first, *(plan_training(own, name, settings.but(seed=settings.seed + n)) for n in steps)]


def headline(method: Method) -> str:
    """The name of the figure that a method's paper leads with."""
    return next(iter(method.paper.published))


def reproduced(method: Method, result: Result, other_seeds: Sequence[Result]) -> Reproduced:
    by_seed = [getattr(each, headline(method)) for each in (result, *other_seeds)]
    return Reproduced(
        value=by_seed[0],
        interval=result.intervals.get(headline(method)),
        by_seed=by_seed,
        macro_f1=result.macro_f1,
        train_seconds=result.train_seconds,
        report=result.report,
    )


def compare(method: Method, paper: Reproduced, inter_patient: Reproduced) -> Comparison:
    return Comparison(
        method=method.name,
        figure=headline(method),
        published=method.paper.published[headline(method)],
        paper=paper,
        inter_patient=inter_patient,
        paper_mixes_patients=method.paper.test_share is not None,
        remark=method.paper.remark,
    )


def write_reproduction(
    comparison: Sequence[Comparison], results: Sequence[Result], settings: Settings
) -> str:
    """Write the page and its figures to the store, and return the page's URL."""
    from arrhy.reports.reproduction import render_reproduction

    store = store_of(settings)
    folder = f"reports/reproduce-{key_of([r.report for r in results], settings.seeds)}"
    store.write(f"{folder}/report.html", render_reproduction(comparison, results).encode())
    store.write_json(f"{folder}/metrics.json", {"comparison": [c.model_dump() for c in comparison]})
    return store.url_of(f"{folder}/report.html")
