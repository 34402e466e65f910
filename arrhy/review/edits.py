"""The edits of a review. Each is stored as one line of JSON, and gives new labels from the old."""

from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from arrhy.review.beat_edits import AddBeat, LabelBeat, LabelGroup, SplitGroup, Strict
from arrhy.review.episode_edits import ChangeEpisode


class Undo(Strict, frozen=True):
    edit: Literal["undo"] = "undo"


class Redo(Strict, frozen=True):
    edit: Literal["redo"] = "redo"


Change = LabelGroup | SplitGroup | LabelBeat | AddBeat | ChangeEpisode
Edit = Annotated[Change | Undo | Redo, Field(discriminator="edit")]
EDIT: TypeAdapter[Edit] = TypeAdapter(Edit)


def done_and_undone(edits: Iterable[Edit]) -> tuple[list[Change], list[Change]]:
    """The changes that stand, and those that can be redone, the next of them last."""
    done: list[Change] = []
    undone: list[Change] = []
    for edit in edits:
        if isinstance(edit, Undo | Redo):
            source, target = (done, undone) if isinstance(edit, Undo) else (undone, done)
            target += source[-1:]
            del source[-1:]
        else:
            done.append(edit)
            undone.clear()
    return done, undone
