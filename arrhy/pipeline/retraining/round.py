"""One method's retraining, as steps that each leave the champion serving if the next never runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from pydantic import BaseModel

from arrhy.base.digests import key_of
from arrhy.base.errors import InputError, abridge
from arrhy.evaluation.metrics import Scores
from arrhy.evaluation.results import Result
from arrhy.methods.catalogue import find_method
from arrhy.methods.saved import load_model
from arrhy.pipeline.keys import decision_logic, key_of_records, training_logic
from arrhy.pipeline.outputs import method_output, store_of
from arrhy.pipeline.patient_splits import Sides
from arrhy.pipeline.retraining.decision import Verdict, compare_with_champion
from arrhy.pipeline.retraining.drift import Drift, measure_drift
from arrhy.pipeline.retraining.gate import fix_gate, stored_gate, training_side
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.summary import IngestSummary
from arrhy.pipeline.train import INGEST_SETTINGS, TRAINING_SETTINGS, TrainingPlan, plan_training
from arrhy.store.entries import Entry
from arrhy.store.models import ModelCard, has_model, load_card
from arrhy.store.patients import as_known_now, same_patients
from arrhy.store.registry import Registry


class Decision(BaseModel, frozen=True):
    """`champion` is the one that serves afterwards; `incumbent` served before."""

    method: str
    trained: bool
    promoted: bool
    champion: str | None
    reason: str
    time: str
    challenger: str | None = None
    incumbent: str | None = None
    gate_records: list[str] = []
    challenger_scores: Scores | None = None
    incumbent_scores: Scores | None = None
    report: str | None = None
    drift: list[Drift] = []


class Retraining(IngestSummary, frozen=True):
    """The flags are true if any method's are; `champion` is the first method's."""

    trained: bool
    promoted: bool
    champion: str | None
    reason: str
    decisions: list[Decision]
    pruned: list[str]


@dataclass(frozen=True)
class Round:
    """What one retraining works with."""

    registry: Registry
    settings: Settings
    gate: list[Entry]
    side: list[Entry]
    incumbent: ModelCard | None

    @property
    def path(self) -> str:
        """Named by the data, the settings and the code, so finding it means that nothing is new."""
        records = [key_of_records(each) for each in (self.side, self.gate)]
        table = method_output(self.settings, self.registry.method).table.name
        method = find_method(self.registry.method)
        settings = self.settings.model_dump(
            include=TRAINING_SETTINGS - INGEST_SETTINGS | {"margin"}
        )
        key = key_of(records, table, settings, training_logic(method), decision_logic())
        return f"{self.registry.folder}/decisions/{key}.json"

    def already_decided(self) -> Decision | None:
        if not self.registry.store.exists(self.path):
            return None
        earlier = Decision.model_validate(self.registry.store.read_json(self.path))
        day = earlier.time[:10]
        reason = (
            f"nothing to do: data, settings and code are the same as on {day} ({earlier.reason})"
        )
        champion = self.incumbent and self.incumbent.id
        return Decision(
            method=earlier.method,
            trained=False,
            promoted=False,
            champion=champion,
            reason=reason,
            time=_now(),
        )

    def plan_challenger(self) -> TrainingPlan:
        description = (
            "the gate patients test; champions are chosen on them, so they flatter one a little"
        )
        sides = Sides(self.side, self.gate, description)
        return plan_training(self.side + self.gate, self.registry.method, self.settings, sides)

    def drift(self) -> list[Drift]:
        if not self.incumbent:
            return []
        known = {(entry.id, entry.checksum) for entry in self.incumbent.train}
        new = [entry for entry in self.side if (entry.id, entry.checksum) not in known]
        return measure_drift(
            self.registry.store, load_model(self.registry.store, self.incumbent.id), new
        )

    def decide(self, challenger: Result, incumbent: Result | None, drift: list[Drift]) -> Decision:
        """Promote or not, then record it. A crash between the two is mended by the next run."""
        verdict = self._verdict(challenger, incumbent)
        beaten = self.incumbent.id if self.incumbent else None
        if verdict.promote:
            self.registry.promote_over(
                beaten, challenger.model, verdict.reason, challenger.macro_f1
            )
        decision = Decision(
            method=self.registry.method,
            trained=challenger.model != beaten,
            promoted=verdict.promote,
            champion=self.registry.champion(),
            reason=verdict.reason,
            time=_now(),
            challenger=challenger.model,
            incumbent=beaten,
            gate_records=[str(entry.id) for entry in self.gate],
            challenger_scores=_scores(challenger),
            incumbent_scores=_scores(incumbent) if incumbent else None,
            report=challenger.report,
            drift=drift,
        )
        self.registry.store.write_json(self.path, decision.model_dump())
        return decision

    def _verdict(self, challenger: Result, incumbent: Result | None) -> Verdict:
        if self.incumbent and challenger.model == self.incumbent.id:
            return Verdict(False, "the champion is already the model of these labelled records")
        if self.registry.was_rolled_back(challenger.model):
            return Verdict(
                False,
                "not judged: this very model was rolled back; only `arrhy models promote` restores it",
            )
        if self.incumbent and (
            seen := same_patients(
                self.gate, as_known_now(self.registry.store, self.incumbent.train)
            )
        ):
            names = abridge((str(entry.id) for entry in seen), 4)
            return Verdict(
                False,
                f"not judged: the champion trained on gate patients ({names}), "
                f"so no comparison is fair; `arrhy models promote {challenger.model}` restores one",
            )
        return compare_with_champion(
            challenger, incumbent, find_method(challenger.method).class_map, self.settings.margin
        )


def check_retraining_settings(settings: Settings) -> None:
    if settings.protocol != "inter-patient" or settings.train_records or settings.test_records:
        raise InputError(
            "retrain splits by its own gate patients. Unset protocol, train_records and test_records."
        )


def begin_round(entries: Sequence[Entry], method: str, settings: Settings) -> Round:
    registry = Registry(store_of(settings), method)
    gate, champion = fix_gate(registry, entries, settings), registry.champion()
    incumbent = load_card(registry.store, champion) if champion else None
    return Round(registry, settings, gate, training_side(entries, gate), incumbent)


def unchanged(ingested: IngestSummary, settings: Settings) -> Retraining | None:
    """The summary of a retraining that has nothing to do for any method; otherwise None."""
    decisions = []
    for method in settings.methods:
        has_gate = stored_gate(Registry(store_of(settings), method))
        if not (
            decision := has_gate
            and begin_round(ingested.usable(), method, settings).already_decided()
        ):
            return None
        decisions.append(decision)
    return conclude(ingested, decisions, settings)


def conclude(ingested: IngestSummary, decisions: list[Decision], settings: Settings) -> Retraining:
    """Prune if the settings ask for it, and sum up."""
    several = len(decisions) > 1
    return Retraining(
        **dict(ingested),
        trained=any(decision.trained for decision in decisions),
        promoted=any(decision.promoted for decision in decisions),
        champion=decisions[0].champion,
        reason="; ".join(f"{d.method}: " * several + d.reason for d in decisions),
        decisions=decisions,
        pruned=[
            model
            for decision in decisions
            if settings.keep is not None
            for model in prune(Registry(store_of(settings), decision.method), settings.keep)
        ],
    )


def prune(registry: Registry, keep: int) -> list[str]:
    """Remove all but the newest `keep` challengers that never became champion."""
    store, folder = registry.store, f"{registry.folder}/decisions"
    decisions = [
        Decision.model_validate(store.read_json(f"{folder}/{name}")) for name in store.names(folder)
    ]
    promoted = {event.model for event in registry.history() if event.action != "prune"}
    newest_first = dict.fromkeys(
        d.challenger for d in sorted(decisions, key=lambda d: d.time, reverse=True)
    )
    losers = [
        model
        for model in newest_first
        if model and model not in promoted and has_model(store, model)
    ]
    return [model for model in losers[keep:] if registry.prune(model)]


def _scores(result: Result) -> Scores:
    return Scores.model_validate(result.model_dump(include=set(Scores.model_fields)))


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")
