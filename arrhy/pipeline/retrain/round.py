"""One method's retraining, as steps that each leave the champion serving if the next never runs."""

from collections.abc import Sequence
from dataclasses import dataclass

from arrhy.base.digests import key_of
from arrhy.base.errors import InputError
from arrhy.evaluation.end_to_end import EndToEnd
from arrhy.evaluation.metrics import Scores
from arrhy.evaluation.results import Result
from arrhy.methods.catalogue import find_method
from arrhy.methods.loading.champions import SHIPPED, find_card, id_of, registry_for
from arrhy.methods.loading.roles import ROLES, STRIPS, role_of_method
from arrhy.methods.loading.saved import find_model
from arrhy.methods.shipped import shipped_ids
from arrhy.pipeline.evaluate.mean_f1 import judged_findings, mean_f1_of, records_of
from arrhy.pipeline.evaluate.strips import stored_answers
from arrhy.pipeline.ingest.summary import IngestSummary
from arrhy.pipeline.keys import key_of_records, training_key
from arrhy.pipeline.retrain.decision import Verdict, compare_on_strips, compare_with_champion
from arrhy.pipeline.retrain.drift import Drift, measure_drift
from arrhy.pipeline.retrain.gate import Gate, fix_gate, training_side
from arrhy.pipeline.retrain.history import Decision, prune
from arrhy.pipeline.settings import NOTHING, Settings
from arrhy.pipeline.stage_versions import version_of
from arrhy.pipeline.tables import method_output, store_of
from arrhy.pipeline.train.checks import check_settings
from arrhy.pipeline.train.parents import parent_of_a_challenger
from arrhy.pipeline.train.patient_splits import Sides
from arrhy.pipeline.train.plan import (
    INGEST_SETTINGS,
    TRAINING_SETTINGS,
    TrainingPlan,
    plan_training,
)
from arrhy.reports.numbers import percent
from arrhy.store.entries import Entry
from arrhy.store.models import ModelCard, save_gate_figures
from arrhy.store.patients import as_known_now, in_published_test_fold, same_patients, without
from arrhy.store.registry import Registry

_SPLIT = "the gate patients test; champions are chosen on them, so they flatter one a little"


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
    gate: Gate
    side: list[Entry]
    #: The champion as the registry names it, and its card.
    serving: str | None
    incumbent: ModelCard | None
    parent: ModelCard | None

    @property
    def method(self) -> str:
        """As the settings call it. The registry has only its name."""
        return self.settings.methods[0]

    @property
    def role(self) -> str:
        return role_of_method(find_method(self.method))

    @property
    def shipped(self) -> ModelCard | None:
        """The shipped model that does the same job. There is none for strips."""
        method = ROLES.get(self.role)
        return find_card(self.registry.store, f"{SHIPPED}:{method}") if method else None

    @property
    def path(self) -> str:
        """Named by the data, the settings and the versions, so finding it means that nothing is new.

        The champion is not among those, or each promotion would call for another retraining.
        """
        method = find_method(self.method)
        key = key_of(
            [key_of_records(each) for each in (self.side, self.gate.records)],
            method_output(self.settings, self.method).table.name,
            self.settings.some(TRAINING_SETTINGS - INGEST_SETTINGS | {"margin", "start_from"}),
            shipped_ids(),
            training_key(method),
            [version_of(stage) for stage in ("fine-tuning", "labelling", "scoring", "deciding")],
        )
        return f"{self.registry.folder}/decisions/{key}.json"

    def decision_without_training(self) -> Decision | None:
        """The decision, if no challenger could be judged or if this one already was."""
        if self.gate.shortage:
            return self._without_a_challenger(self.gate.shortage)
        if not self.registry.store.exists(self.path):
            return None
        earlier = Decision.model_validate(self.registry.store.read_json(self.path))
        return self._without_a_challenger(
            f"nothing to do: data, settings and code are the same as on {earlier.time[:10]} "
            f"({earlier.reason})"
        )

    def plan_challenger(self) -> TrainingPlan:
        settings = self.settings.but(start_from=self.parent.id if self.parent else NOTHING)
        sides = Sides(self.side, self.gate.records, _SPLIT)
        return plan_training(self.side + self.gate.records, self.method, settings, sides)

    def decision_if_already_champion(self, plan: TrainingPlan) -> Decision | None:
        """The decision, if the champion came from these very records and settings."""
        card = self.incumbent
        is_its_parent = bool(card and plan.parent and plan.parent.id == card.id)
        if card and (
            card.id == plan.model_id or (is_its_parent and card.inputs_key == plan.inputs_key)
        ):
            return self._without_a_challenger(
                "nothing to do: the champion is already the model of these labelled records"
            )
        return None

    def drift(self) -> list[Drift]:
        if not self.incumbent or self.role == STRIPS:
            return []
        known = {(entry.id, entry.checksum) for entry in self.incumbent.train}
        new = [entry for entry in self.side if (entry.id, entry.checksum) not in known]
        store = self.registry.store
        return measure_drift(store, find_model(store, self.incumbent.id), new)

    def decide(
        self,
        challenger: Result,
        incumbent: Result | None,
        shipped: Result | None,
        drift: list[Drift],
    ) -> Decision:
        """Promote or not, then record it. A crash between the two is mended by the next run."""
        verdict, shipped_f1 = self._verdict(challenger, incumbent), None
        if shipped and verdict.challenger_f1 is not None:
            judged = judged_findings(records_of(challenger), self.role)
            (shipped_f1,), _ = mean_f1_of([records_of(shipped)], judged)
            store = self.registry.store
            save_gate_figures(store, challenger.model, verdict.challenger_f1, shipped_f1)
            if shipped is not incumbent:
                beside = f"; the shipped model has {percent(shipped_f1)} on these patients"
                verdict = verdict._replace(reason=verdict.reason + beside)
        if verdict.promote:
            self.registry.promote_over(
                self.serving, challenger.model, verdict.reason, verdict.challenger_f1
            )
        decision = Decision(
            method=self.registry.method,
            trained=True,
            promoted=verdict.promote,
            champion=(champion := self.registry.champion()) and id_of(champion),
            reason=verdict.reason,
            challenger=challenger.model,
            parent=self.parent.id if self.parent else None,
            incumbent=self.incumbent.id if self.incumbent else None,
            gate_records=[str(entry.id) for entry in self.gate.records],
            challenger_f1=verdict.challenger_f1,
            incumbent_f1=verdict.champion_f1 if incumbent else None,
            shipped_f1=shipped_f1,
            challenger_end_to_end=_totals(challenger),
            incumbent_end_to_end=_totals(incumbent) if incumbent else None,
            challenger_scores=_scores(challenger),
            incumbent_scores=_scores(incumbent) if incumbent else None,
            report=challenger.report,
            drift=drift,
        )
        self.registry.store.write_json(self.path, decision.model_dump())
        return decision

    def _verdict(self, challenger: Result, incumbent: Result | None) -> Verdict:
        if self.registry.was_rolled_back(challenger.model):
            return Verdict(
                False,
                "not judged: this very model was rolled back; only `arrhy models promote` restores it",
            )
        if self.role == STRIPS:
            ours = stored_answers(store := self.registry.store, challenger)
            theirs = stored_answers(store, incumbent) if incumbent else None
            if (
                incumbent
                and theirs
                and (incumbent.classes, len(theirs.truth)) != (challenger.classes, len(ours.truth))
            ):
                return Verdict(
                    False,
                    "not judged: the champion has other classes or strips; give the method another name",
                )
            return compare_on_strips(ours, theirs, challenger.classes, self.settings.margin)
        new, old = records_of(challenger), records_of(incumbent) if incumbent else None
        return compare_with_champion(new, old, self.role, self.settings.margin)

    def _without_a_challenger(self, reason: str) -> Decision:
        return Decision(
            method=self.registry.method,
            trained=False,
            promoted=False,
            champion=self.incumbent.id if self.incumbent else None,
            reason=reason,
        )


def check_retraining_settings(settings: Settings) -> None:
    if settings.protocol != "inter-patient" or settings.train_records or settings.test_records:
        raise InputError(
            "retrain splits by its own gate patients. Unset protocol, train_records and test_records."
        )
    check_settings(settings)


def begin_round(entries: Sequence[Entry], method: str, settings: Settings) -> Round:
    store, settings = store_of(settings), settings.but(method=[method])
    registry = registry_for(store, find_method(method).name)
    if find_method(method).strips:
        entries = without(entries, same_patients(entries, in_published_test_fold(entries)))
    parent = parent_of_a_challenger(method, settings)
    serving = registry.champion()
    incumbent = find_card(store, serving) if serving else None
    cards = [card for card in (incumbent, parent) if card]
    known = (
        as_known_now(store, [entry for card in cards for entry in card.train]) if cards else None
    )
    gate = fix_gate(registry, entries, known, settings)
    side = training_side(entries, gate.held_out)
    return Round(registry, settings, gate, side, serving, incumbent, parent)


def unchanged(ingested: IngestSummary, settings: Settings) -> Retraining | None:
    """The summary of a retraining that has nothing to train for any method; otherwise None."""
    rounds = (begin_round(ingested.usable(), method, settings) for method in settings.methods)
    decisions = [decision for round_ in rounds if (decision := round_.decision_without_training())]
    if len(decisions) < len(settings.methods):
        return None
    return summarise_retraining(ingested, decisions, settings)


def summarise_retraining(
    ingested: IngestSummary, decisions: list[Decision], settings: Settings
) -> Retraining:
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
            for model in prune(registry_for(store_of(settings), decision.method), settings.keep)
        ],
    )


def _scores(result: Result) -> Scores:
    return Scores.model_validate(result.model_dump(include=set(Scores.model_fields)))


def _totals(result: Result) -> EndToEnd | None:
    return result.end_to_end and result.end_to_end.model_copy(update={"per_record": []})
