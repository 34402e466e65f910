"""Each method's champion, as a log of numbered events that are written once and never changed.

An event is created under the next number with an exclusive write. Of two writers, one wins, and
the other reads the log again before it tries the number after. So nothing is ever lost.
"""

import re
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from pydantic import BaseModel, Field

from arrhy.base.errors import ArrhyError, InputError
from arrhy.store.files import Store, to_json
from arrhy.store.models import has_model, load_card, load_weights


class Event(BaseModel, frozen=True):
    """After `promote` or `rollback`, `model` is the champion, if there is one.

    `prune` removes a model.
    """

    action: Literal["promote", "rollback", "prune"]
    model: str
    reason: str = ""
    #: The end-to-end mean F1 on the gate patients, if `retrain` made the promotion.
    macro_f1: float | None = None
    time: str = Field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="milliseconds"))
    token: str = Field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def is_by_hand(self) -> bool:
        return self.action == "rollback" or (self.action == "promote" and self.macro_f1 is None)


class ChampionChangedError(ArrhyError):
    """Someone else promoted a model while a challenger was being judged."""


@dataclass(frozen=True)
class Registry:
    """One method's part of the registry."""

    store: Store
    method: str
    #: The champion before any event. It is kept outside the store.
    first: str | None = None

    @property
    def folder(self) -> str:
        return f"registry/{self.method}"

    def history(self) -> list[Event]:
        return self._events(self._numbers())

    def lost_events(self) -> list[str]:
        """The files that are missing from the log. The events around them still count."""
        numbers = self._numbers()
        lost = set(range(1, max(numbers, default=0))) - set(numbers)
        return [self.store.url_of(self._path(number)) for number in sorted(lost)]

    def champion(self) -> str | None:
        return self._champion(self.history())

    def was_rolled_back(self, model: str) -> bool:
        history = self.history()
        promoted = any(event.action == "promote" and event.model == model for event in history)
        return promoted and model not in self._line_of_champions(history)

    def promote(self, model: str, reason: str = "promoted by hand") -> None:
        self._promote(Event(action="promote", model=model, reason=reason), lambda champion: True)

    def promote_over(
        self, beaten: str | None, model: str, reason: str, macro_f1: float | None
    ) -> None:
        """Promote only if the champion is still the one that was beaten."""
        event = Event(action="promote", model=model, reason=reason, macro_f1=macro_f1)
        self._promote(event, lambda champion: champion == beaten)

    def rollback(self, check: Callable[[str], None] = lambda model: None) -> str | None:
        """Undo the latest promotion that still stands, and return the champion, if one is left.

        `check` raises an error if the model that would return cannot serve.
        """

        def decide(history: Sequence[Event]) -> Event:
            if (line := self._line_of_champions(history)) in ([], [self.first]):
                raise InputError(f"{self.method} has no earlier champion to roll back to.")
            if earlier := "".join(line[-2:-1]):
                check(earlier)
            return Event(action="rollback", model=earlier, reason=f"rolled back from {line[-1]}")

        return self._append(decide)[-1].model or None

    def prune(self, model: str) -> bool:
        """Remove a model with its reports, unless it is or ever was a champion."""
        event = Event(action="prune", model=model)

        def decide(history: Sequence[Event]) -> Event | None:
            return None if any(e.model == model and e.action != "prune" for e in history) else event

        # The event goes first: from then on a promotion of this model is refused.
        if event not in self._append(decide):
            return False
        for path in (f"models/{model}/model.json", f"models/{model}", f"reports/{model}"):
            self.store.remove(path)
        return True

    def _promote(self, event: Event, may_replace: Callable[[str | None], bool]) -> None:
        model, created = event.model, None
        if model != self.first:
            created = load_card(self.store, model).created
            load_weights(self.store, model)  # so that a damaged model is never served

        def is_pruned(history: Sequence[Event], since: str) -> bool:
            return not has_model(self.store, model) or any(
                e.action == "prune" and e.model == model and e.time >= since for e in history
            )

        def decide(history: Sequence[Event]) -> Event | None:
            if (champion := self._champion(history)) == model:
                return None
            if created and is_pruned(history, created):
                raise InputError(f"{model} has been pruned.")
            if not may_replace(champion):
                raise ChampionChangedError(f"The champion became {champion} meanwhile. Run again.")
            return event

        self._append(decide)

    def _append(self, decide: Callable[[Sequence[Event]], Event | None]) -> list[Event]:
        while True:
            history = self._events(numbers := self._numbers())
            if not (event := decide(history)):
                return history
            path = self._path(max(numbers, default=0) + 1)
            self.store.write_new(path, to_json(event.model_dump()))
            # Read back, since a write whose answer was lost reports that the file exists.
            if self.store.read_json(path)["token"] == event.token:
                return [*history, event]

    def _numbers(self) -> list[int]:
        names = self.store.names(f"{self.folder}/events")
        return sorted(int(name[:-5]) for name in names if re.fullmatch(r"[0-9]{6}\.json", name))

    def _events(self, numbers: Sequence[int]) -> list[Event]:
        return [Event.model_validate(self.store.read_json(self._path(n))) for n in numbers]

    def _path(self, number: int) -> str:
        return f"{self.folder}/events/{number:06}.json"

    def _line_of_champions(self, history: Sequence[Event]) -> list[str]:
        line = [self.first] if self.first else []
        for event in history:
            if event.action == "promote":
                line.append(event.model)
            elif event.action == "rollback":
                # It names the champion that it left, which holds even if earlier events are lost.
                line = line[:-1] if event.model else []
                line += [event.model] * (bool(event.model) and line[-1:] != [event.model])
        return line

    def _champion(self, history: Sequence[Event]) -> str | None:
        return next(reversed(self._line_of_champions(history)), None)
