"""Saved models: a JSON card, and arrays in safetensors. Its card and weights never change."""

import gzip
import re
import zlib
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError, model_validator
from safetensors import SafetensorError
from safetensors import numpy as safetensors

from arrhy.base.arrays import ONNX_GRAPH, Array, Weights
from arrhy.base.errors import InputError, unknown_name
from arrhy.base.figures import Baseline, Epoch
from arrhy.store.entries import StoredEntry
from arrhy.store.files import Store, to_json

_CARD, WEIGHTS_FILE, _HELD_OUT = "model.json", "weights.safetensors", "held-out.safetensors"
_FIGURES, _GATE_FIGURES, _GRAPH = "figures.json", "gate.json", "model.onnx"
#: A card of more records than this keeps its lists of them in a compressed file beside it.
_MOST_RECORDS_IN_A_CARD = 1000
_RECORDS = "records.json.gz"
#: Beside the report of a cross-validation: the IDs of its models.
FOLD_MODELS = "models.json"


class ModelCard(BaseModel, frozen=True):
    """A model's lineage: what it was made from, how, and by which code."""

    id: str
    method: str
    method_version: int
    classes: list[str]
    protocol: str
    split: str
    mixes_patients: bool
    #: The model whose weights it started from, if any.
    parent: str | None = None
    #: A key of all that it was made from but its parent.
    inputs_key: str = ""
    #: The whole training side, its parent's included, with each record's checksum.
    train: list[StoredEntry]
    validation_records: list[str]
    test: list[StoredEntry]
    train_beats: dict[str, int]
    settings: dict[str, Any]
    versions: dict[str, str]
    created: str
    train_seconds: float
    history: list[Epoch]
    facts: dict[str, str]
    baselines: list[Baseline] = []
    #: For each member of an ensemble, the training records that it never saw.
    folds: dict[str, list[str]] = {}
    #: About the data that it was meant to be trained on.
    warnings: list[str] = []
    #: The file beside the card that holds its lists of records, if it does not itself.
    records_file: str = ""
    #: Of a user's own network: what decides its features, and a key of its code. Neither names a file.
    inputs: str = ""
    source_key: str = ""

    @model_validator(mode="after")
    def _folds_of_format_1(self) -> "ModelCard":
        """Format 1 kept the folds among the facts, as text."""
        for fact in [fact for fact in self.facts if fact.endswith(" never saw")]:
            self.folds[fact.split()[0]] = self.facts.pop(fact).split(", ")
        return self


class _Records(BaseModel, frozen=True):
    train: list[StoredEntry] = []
    validation_records: list[str] = []
    test: list[StoredEntry] = []
    folds: dict[str, list[str]] = {}


def save_model(store: Store, card: ModelCard, weights: Weights, held_out: dict[str, Array]) -> bool:
    """False if another run saved it first.

    `held_out` has the test samples, by record, of a split that mixes patients.
    """
    folder = f"models/{card.id}"
    contiguous = {name: array.copy(order="C") for name, array in weights.items()}
    if ONNX_GRAPH in contiguous:
        store.write_new(f"{folder}/{_GRAPH}", contiguous.pop(ONNX_GRAPH).tobytes())
    store.write_new(f"{folder}/{WEIGHTS_FILE}", safetensors.save(contiguous))
    if held_out:
        store.write_new(f"{folder}/{_HELD_OUT}", safetensors.save(held_out))
    if len(card.train) + len(card.test) > _MOST_RECORDS_IN_A_CARD:
        lists = card.model_dump_json(include=set(_Records.model_fields), exclude_defaults=True)
        store.write_new(f"{folder}/{_RECORDS}", gzip.compress(lists.encode(), 6, mtime=0))
        card = card.model_copy(update={**dict(_Records()), "records_file": _RECORDS})
    # The card goes last: a model exists once it has one.
    return store.write_new(f"{folder}/{_CARD}", to_json(card))


def has_model(store: Store, model_id: str) -> bool:
    is_name = re.fullmatch(r"\w[\w.-]*", model_id)
    return bool(is_name) and store.exists(f"models/{model_id}/{_CARD}")


def model_ids(store: Store) -> list[str]:
    return [name for name in store.names("models") if has_model(store, name)]


def load_card(store: Store, model_id: str, with_records: bool = True) -> ModelCard:
    """Labelling needs no list of records, and reading a long one takes time."""
    if not has_model(store, model_id):
        _refuse_cross_validation(store, model_id)
        remedy = f"The store is {store.url}; `arrhy train` makes models."
        raise unknown_name("model", model_id, model_ids(store), remedy)
    try:
        card = store.read_as(f"models/{model_id}/{_CARD}", ModelCard)
        if not (card.records_file and with_records):
            return card
        lists = gzip.decompress(store.read(f"models/{model_id}/{_RECORDS}"))
        return card.model_copy(update=dict(_Records.model_validate_json(lists)))
    except (ValidationError, FileNotFoundError, gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"The card of model {model_id} in {store.url} is damaged.") from error


def load_weights(store: Store, model_id: str) -> Weights:
    weights = _arrays(store, f"models/{model_id}/{WEIGHTS_FILE}")
    graph = f"models/{model_id}/{_GRAPH}"
    return weights | (
        {ONNX_GRAPH: np.frombuffer(store.read(graph), np.uint8)} if store.exists(graph) else {}
    )


def save_figures(store: Store, model_id: str, figures: dict[str, Any]) -> None:
    """A model's figures on its own test side, with the settings that it was trained with."""
    store.write(f"models/{model_id}/{_FIGURES}", to_json(figures))


def load_figures(store: Store, model_id: str) -> dict[str, Any]:
    """Empty until the model has been evaluated."""
    path = f"models/{model_id}/{_FIGURES}"
    return store.read_json(path) if store.exists(path) else {}


def save_gate_figures(store: Store, model_id: str, own_f1: float, shipped_f1: float) -> None:
    """The end-to-end mean F1 of a challenger, and of the shipped model on the same patients."""
    store.write_json(f"models/{model_id}/{_GATE_FIGURES}", {"own": own_f1, "shipped": shipped_f1})


def load_gate_figures(store: Store, model_id: str) -> dict[str, float]:
    """`own` and `shipped`; empty unless the model was a challenger."""
    path = f"models/{model_id}/{_GATE_FIGURES}"
    return store.read_json(path) if store.exists(path) else {}


def reports_of(store: Store, model_id: str) -> list[str]:
    paths = (
        f"reports/{model_id}/{name}/report.html" for name in store.names(f"reports/{model_id}")
    )
    return [store.url_of(path) for path in paths if store.exists(path)]


def load_held_out(store: Store, model_id: str) -> dict[str, Array]:
    return _arrays(store, f"models/{model_id}/{_HELD_OUT}")


def _arrays(store: Store, path: str) -> dict[str, Array]:
    try:
        return safetensors.load(store.read(path))
    except (SafetensorError, FileNotFoundError) as error:
        raise InputError(f"{store.url_of(path)} is missing or damaged.") from error


def _refuse_cross_validation(store: Store, name: str) -> None:
    """Its pooled result has a name like a model's."""
    if re.fullmatch(r"[\w-]+-\d+-folds-\w+", name):
        path = f"reports/{name}/pooled/{FOLD_MODELS}"
        models = store.read_json(path)["models"] if store.exists(path) else []
        raise InputError(
            f"{name} names a cross-validation, which has a model for each fold. Use one of those "
            f"({', '.join(models) or '`arrhy models list` shows them'}), or train one model on all "
            "the training patients with `arrhy train`."
        )
