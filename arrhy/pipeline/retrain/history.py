"""What a method's retrainings decided, as the store keeps it."""

from datetime import UTC, datetime

from pydantic import BaseModel, Field

from arrhy.evaluation.end_to_end import EndToEnd
from arrhy.evaluation.metrics import Scores
from arrhy.pipeline.retrain.drift import Drift
from arrhy.store.models import has_model
from arrhy.store.registry import Registry


class Decision(BaseModel, frozen=True):
    """`champion` is the one that serves afterwards; `incumbent` served before."""

    method: str
    trained: bool
    promoted: bool
    champion: str | None
    reason: str
    time: str = Field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="milliseconds"))
    challenger: str | None = None
    #: The model that the challenger started from.
    parent: str | None = None
    incumbent: str | None = None
    gate_records: list[str] = []
    #: What the verdict rests on: the end-to-end mean F1 of the classes that could be judged.
    challenger_f1: float | None = None
    incumbent_f1: float | None = None
    #: The shipped model's that does the same job, on the same patients.
    shipped_f1: float | None = None
    challenger_end_to_end: EndToEnd | None = None
    incumbent_end_to_end: EndToEnd | None = None
    #: At the reference positions.
    challenger_scores: Scores | None = None
    incumbent_scores: Scores | None = None
    report: str | None = None
    drift: list[Drift] = []

    @property
    def verdict(self) -> str:
        """In a word or two."""
        if self.promoted or self.reason.startswith("rejected"):
            return "Promoted" if self.promoted else "Rejected"
        return "Not judged" if self.reason.startswith("not judged") else "Nothing new"


def stored_decisions(registry: Registry) -> list[Decision]:
    """The oldest first."""
    store, folder = registry.store, f"{registry.folder}/decisions"
    found = (store.read_json(f"{folder}/{name}") for name in store.names(folder))
    return sorted(map(Decision.model_validate, found), key=lambda decision: decision.time)


def prune(registry: Registry, keep: int) -> list[str]:
    """Remove all but the newest `keep` challengers that never became champion."""
    promoted = {event.model for event in registry.history() if event.action != "prune"}
    newest_first = dict.fromkeys(d.challenger for d in reversed(stored_decisions(registry)))
    losers = [
        model
        for model in newest_first
        if model and model not in promoted and has_model(registry.store, model)
    ]
    return [model for model in losers[keep:] if registry.prune(model)]
