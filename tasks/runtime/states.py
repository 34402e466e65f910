"""The state in which a run or a task ends. Its name says what an operator needs to know."""

from collections.abc import Sequence
from typing import Any

from prefect import State, get_run_logger
from prefect.states import Completed, Failed

from arrhy.base.errors import ArrhyError

SOME_FAILED = "Some records failed"


class AllFailedError(ArrhyError):
    """It fails the run, and still brings the command its summary."""

    def __init__(self, summary: Any) -> None:
        first = summary.failed[0]
        super().__init__(f"Every record failed. {first.record}: {first.reason}.")
        self.summary = summary

    def __reduce__(self) -> tuple[Any, ...]:
        return ArrhyError, self.args  # Prefect keeps a pickle of it


def state_of_pack(outcomes: Sequence[Any], failures: Sequence[str]) -> State[Any]:
    """That of a task, which gives its flow every outcome even if it is Failed."""
    for failure in failures:
        get_run_logger().error(failure)
    if len(failures) == len(outcomes):
        return Failed(message=failures[0], data=outcomes)
    return Completed(name=SOME_FAILED if failures else "Completed", data=outcomes)


def end_state(summary: Any) -> State[Any]:
    """Completed: under the name of a retraining's verdicts, and of any failed records."""
    verdicts = dict.fromkeys(decision.verdict for decision in getattr(summary, "decisions", ()))
    names, messages = [*verdicts], [summary.reason] if verdicts else []
    if failed := getattr(summary, "failed", ()):
        names.append(SOME_FAILED.lower() if names else SOME_FAILED)
        messages.append(f"{len(failed):,} failed, such as {failed[0].record}: {failed[0].reason}")
    return Completed(
        name=", ".join(names) or "Completed", message="; ".join(messages) or None, data=summary
    )
