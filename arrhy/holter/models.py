"""The four models behind `annotate`, and any model of strips that is asked for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from arrhy.base.errors import InputError
from arrhy.methods.loading.roles import ROLES, STRIPS, AdaptedModel, adapt_to_role, role_of
from arrhy.methods.loading.saved import Model, find_model, shipped_model
from arrhy.store.files import Store


@dataclass(frozen=True)
class AnnotationModels:
    beats: AdaptedModel
    vf: AdaptedModel
    af: AdaptedModel
    waves: AdaptedModel
    strips: Model | None = None
    warnings: tuple[str, ...] = ()

    @property
    def ids(self) -> dict[str, str]:
        """By role."""
        return {role: own.card.id for role in (*ROLES, STRIPS) if (own := getattr(self, role))}


def find_models(store: Store, names: Sequence[str]) -> AnnotationModels:
    return among_the_shipped(find_model(store, name, with_records=False) for name in names)


def among_the_shipped(models: Iterable[Model]) -> AnnotationModels:
    """Each of these models takes the place of the shipped one that does the same job."""
    chosen: dict[str, Model] = {}
    for model in models:
        if (rival := chosen.setdefault(role_of(model.card), model)) is not model:
            raise InputError(f"{rival.card.id} and {model.card.id} do the same job. Name one.")
    return AnnotationModels(
        **{role: adapt_to_role(chosen.get(role) or shipped_model(ROLES[role])) for role in ROLES},
        strips=chosen.get(STRIPS),
        warnings=tuple(warning for model in chosen.values() for warning in model.warnings),
    )
