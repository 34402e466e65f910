"""What a reader of a result must know: warnings undermine its figures, and notes qualify them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from arrhy.base.errors import abridge
from arrhy.methods.catalogue import find_method, method_of
from arrhy.pipeline.ingest.summary import assumed_patients
from arrhy.records.databases import find_database
from arrhy.store.entries import Entry
from arrhy.store.models import ModelCard
from arrhy.store.patients import perhaps_same_patients, same_patients

_FINDS = {"beats": "beats' classes", "vf": "VF", "af": "rhythms", "waves": "waves"}


def ingest_settings(method: str, settings: dict[str, Any]) -> dict[str, Any]:
    """The settings that decide a model's input, with the detector by its name."""
    detector = settings["detector"] or find_method(method).detector
    return {"lead": settings["lead"], "detector": detector, "noise_db": settings["noise_db"]}


def changed_settings(card: ModelCard, used: dict[str, Any]) -> Iterator[str]:
    """A warning for each setting of an evaluation that is not the one of the training."""
    for name, trained in ingest_settings(method_of(card), card.settings).items():
        if used[name] != trained:
            yield (
                f"Evaluated with {name} {_shown(used[name])}, but trained with {_shown(trained)}. "
                "These are not the model's own figures."
            )


def incomplete_splits(card: ModelCard, tested: Sequence[Entry]) -> Iterator[str]:
    """A warning for each standard split of which only a part was used."""
    for database in map(find_database, sorted({entry.database for entry in tested})):
        train, test = (
            {entry.record for entry in side if entry.database == database.name}
            for side in (card.train, tested)
        )
        sides = [("test", test, set(database.standard_test))]
        if train and train <= set(database.standard_train):
            sides.append(("training", train, set(database.standard_train)))
        short = [
            f"{len(used & whole)} of its {len(whole)} {side} records"
            for side, used, whole in sides
            if not whole <= used
        ]
        if short and test & set(database.standard_test) and not card.mixes_patients:
            yield (
                f"The standard split of {database.name} is incomplete, with {' and '.join(short)}. "
                "These figures cannot be compared with published ones."
            )


def records_left_out(names: Sequence[str]) -> Iterator[str]:
    """A record that shows no ECG is refused at ingest, and the hardest ones may be among those."""
    if names:
        yield (
            f"{abridge(names, 6)} could not be ingested, and no figure counts their beats as missed. "
            "If they hold a noisy ECG, these figures overstate; --lead takes them in."
        )


def _shown(value: object) -> str:
    return ",".join(value) or "default" if isinstance(value, list) else str(value).lower()


def seen_by_other_models(
    seen: Mapping[str, Sequence[Entry]], tested: Sequence[Entry]
) -> Iterator[str]:
    """A warning if shipped models that label beside the one under test know some patients."""
    if roles := [role for role, entries in seen.items() if entries]:
        count = len({entry.id for entries in seen.values() for entry in entries})
        yield (
            f"End to end, the shipped models find the {', the '.join(_FINDS[r] for r in roles)}, and "
            f"they were trained on the patients of {count} of the {len(tested)} test records. Those "
            "figures overstate what a new patient would get."
        )


def caveats(
    train: Sequence[Entry], tested: Sequence[Entry], seen: Sequence[Entry]
) -> tuple[list[str], list[str]]:
    """The warnings and the notes about the patients of a test. `seen` are those trained on."""
    warnings, notes, leaked = [], [], []
    for entry in seen:
        database = find_database(entry.database)
        twins = same_patients(train, [entry]) if entry.record in database.standard_test else []
        if twins and all(
            t.database == entry.database and t.record in database.standard_train for t in twins
        ):
            notes.append(
                f"Records {twins[0].record} (training) and {entry.record} (test) are one person. "
                "The standard split has them so, and it is kept for comparison with the literature."
            )
        else:
            leaked.append(str(entry.id))
    if leaked:
        warnings.append(
            f"The model was trained on the patients of {len(leaked)} of the {len(tested)} test "
            f"records ({abridge(leaked, 6)}). These figures overstate what a new patient would get."
        )
    for name in sorted({entry.database for entry in perhaps_same_patients(tested, train)}):
        warnings.append(
            f"Some patients of {name} are also in a database that the model was trained on, and nobody "
            "has said which. These figures may overstate what a new patient would get."
        )
    databases = {entry.database for entry in tested}
    warnings += assumed_patients([e for e in (*train, *tested) if e.database in databases])
    if any(entry.simulated for entry in tested):
        warnings.append("The data is simulated. These figures say nothing about real patients.")
    return warnings, notes
