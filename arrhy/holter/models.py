"""The three models behind `annotate`."""

from collections.abc import Sequence
from dataclasses import dataclass

from arrhy.base.errors import InputError
from arrhy.methods.saved import SHIPPED, Model, find_model, shipped_store
from arrhy.records.labels.windows import ATRIAL, VENTRICULAR
from arrhy.store.files import Store


@dataclass(frozen=True)
class AnnotationModels:
    beats: Model
    vf: Model
    af: Model

    @property
    def judges_quality(self) -> bool:
        """Whether the `vf` model answers for each lead. Those of version 1 do not."""
        return self.vf.method.allowed_outputs is not None

    @property
    def quality(self) -> Model:
        """The model that chooses among channels."""
        return self.vf if self.judges_quality else _find(shipped_store(), f"{SHIPPED}:vf")


def find_models(store: Store, names: Sequence[str]) -> AnnotationModels:
    """Each named model takes the place of the shipped one of its kind."""
    chosen: dict[str, Model] = {}
    for model in (_find(store, name) for name in names):
        role = _role(model)
        if role in chosen:
            raise InputError(
                f"{chosen[role].card.id} and {model.card.id} do the same job. Name one."
            )
        chosen[role] = model
    defaults = {"beats": SHIPPED, "vf": f"{SHIPPED}:vf", "af": f"{SHIPPED}:af"}
    return AnnotationModels(
        **{role: chosen.get(role) or _find(store, name) for role, name in defaults.items()}
    )


def _find(store: Store, name: str) -> Model:
    """Loaded in full, so that a library that it needs is there before threads are limited."""
    model = find_model(store, name, with_records=False)
    _ = model.predict
    return model


def _role(model: Model) -> str:
    """A rhythm model's job follows from its classes, whatever its method is called."""
    if not model.method.label_windows:
        return "beats"
    roles = {VENTRICULAR.classes: "vf", ATRIAL.classes: "af"}
    if role := roles.get(tuple(model.card.classes)):
        return role
    raise InputError(
        f"annotate has no use for {model.card.id}, which labels windows "
        f"{' '.join(model.card.classes)}. A rhythm model must label them "
        f"{' or '.join(' '.join(classes) for classes in roles)}."
    )
