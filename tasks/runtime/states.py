"""The state in which a run ends. Its name says what an operator needs to know."""

from typing import Any

from prefect import State
from prefect.states import Completed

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
