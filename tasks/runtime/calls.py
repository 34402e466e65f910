"""arrhy's kind of Prefect task, one call of it, and what a task tells the flow meanwhile."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

from prefect import State, Task, task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

P = ParamSpec("P")
R = TypeVar("R")
#: Dask's topic for messages from tasks to their flows.
TOPIC = "arrhy"
_QUOTE: Any = quote  # mypy cannot follow its generic tuple


class Quoted(_QUOTE):  # type: ignore[misc]
    """It stops Prefect from searching an argument. Prefect's own `quote` does not survive pickling."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Quoted, (self.value,)


@dataclass(frozen=True, eq=False)
class Call:
    """A task with its arguments. Large ones are `Quoted`."""

    task: Task[..., Any]
    #: The task run's name.
    name: str
    arguments: Mapping[str, Any]
    #: What the flow knows it by.
    about: Any = None
    #: It starts once these have ended.
    after: Sequence["Call"] = ()
    #: Dask resources, such as {"GPU": 1}.
    resources: Mapping[str, int] = field(default_factory=dict)
    #: It hears, in the flow's process, what the task passes to its argument `tell`.
    listener: Callable[..., None] | None = None


class Lost(NamedTuple):
    """In place of the result of a task that never ended."""

    reason: str
    is_overdue: bool = False


def arrhy_task(name: str) -> Callable[[Callable[P, R]], Task[P, R]]:
    """The store says what is already done, so Prefect neither caches nor keeps results."""

    def decorate(function: Callable[P, R]) -> Task[P, R]:
        @wraps(function)
        def started(*arguments: P.args, **options: P.kwargs) -> R:
            with suppress(ValueError):  # there is no worker in the flow's own process
                tell_flow()
            return function(*arguments, **options)

        return task(name=name, cache_policy=NO_CACHE, persist_result=False)(started)

    return decorate


def result_of(state: State[Any]) -> Any:
    """A task may end as Failed with a result, as for a bad record. An exception is raised."""
    if isinstance(result := state.result(raise_on_failure=False), BaseException):
        raise result
    return result


def tell_flow(*message: Any) -> None:
    """From a Dask worker. An empty message says that the task has begun."""
    from distributed import get_worker

    worker = get_worker()
    worker.log_event(TOPIC, [worker.get_current_task(), worker.address, message])


def is_wanted() -> bool:
    """Dask cannot interrupt a task, so a long one asks whether its flow still waits for it."""
    from distributed import get_worker

    with suppress(ValueError):
        worker = get_worker()
        own = worker.state.tasks.get(worker.get_current_task())
        return bool(own) and own.state != "cancelled"  # type: ignore[union-attr]
    return True
