"""The model that a training starts from."""

from arrhy.base.errors import InputError
from arrhy.methods.catalogue import find_method
from arrhy.methods.loading.champions import CHAMPION, SHIPPED, find_card, registry_for
from arrhy.methods.method import Method
from arrhy.methods.shipped import shipped_ids
from arrhy.models.options import network_arguments
from arrhy.pipeline.settings import NOTHING, Settings
from arrhy.pipeline.tables import store_of
from arrhy.store.models import ModelCard


def named_parent(method_name: str, settings: Settings) -> ModelCard | None:
    """That of `--from`. Plain `shipped` and `champion` mean this method's."""
    if (name := settings.start_from or NOTHING) == NOTHING:
        return None
    if not (method := find_method(method_name)).learner().can_fine_tune:
        raise InputError(f"{method.name} has no weights to go on from. Leave out --from.")
    name = f"{name}:{method.name}" if name in (SHIPPED, CHAMPION) else name
    card = find_card(store_of(settings), name)
    if card.method != method.name:
        raise InputError(
            f"{card.id} is a model of {card.method}, so {method.name} cannot start from it."
        )
    if card.method_version != method.version:
        raise InputError(
            f"{card.id} is of version {card.method_version} of {method.name}, which can no longer be "
            f"trained. Start from {SHIPPED} or from {NOTHING}."
        )
    if card.inputs != method.inputs:
        raise InputError(
            f"{card.id} has another rate, window, leads or classes. Start from {NOTHING}."
        )
    # A user's own argument may be one that changes no layer, and so may dropout.
    if not method.inputs and (
        changed := set(_other_arguments(card, method, settings)) - {"dropout"}
    ):
        raise InputError(
            f"{card.id} has another {min(changed)} than --set gives. Start from {NOTHING}."
        )
    return card


def parent_of_a_challenger(method_name: str, settings: Settings) -> ModelCard | None:
    """By default the champion; in place of one that this network cannot go on from, the shipped
    model if it can, or else nothing."""
    if settings.start_from or not (method := find_method(method_name)).learner().can_fine_tune:
        return named_parent(method_name, settings)
    store = store_of(settings)
    names = (registry_for(store, method.name).champion(), shipped_ids().get(method.name))
    cards = (find_card(store, name) for name in names if name)
    return next((card for card in cards if _is_of_this_network(card, method, settings)), None)


def _is_of_this_network(card: ModelCard, method: Method, settings: Settings) -> bool:
    is_its_code = (card.method_version, card.source_key) == (method.version, method.source_key)
    return is_its_code and not _other_arguments(card, method, settings)


def _other_arguments(card: ModelCard, method: Method, settings: Settings) -> list[str]:
    """The names in `--set` that would make another network than the model's."""
    if not settings.options:
        return []
    usual = network_arguments(learner := method.learner())
    usual |= {"members": learner.members} if hasattr(learner, "members") else {}
    own = usual | card.settings.get("set", {})
    return [
        name for name, value in settings.options.items() if name in usual and own[name] != value
    ]
