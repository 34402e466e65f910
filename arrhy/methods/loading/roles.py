"""Saved models as the stages of `annotate` use them. Older and simpler ones are adapted here."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from arrhy.base.arrays import Features, Floats, Ints, Predictor
from arrhy.base.errors import InputError
from arrhy.features import waveform
from arrhy.methods.catalogue import find_method, method_of
from arrhy.methods.loading.saved import Model, shipped_model
from arrhy.methods.method import Method
from arrhy.models.networks.vf import NOISE
from arrhy.records.labels.allowed import BEAT_OUTPUTS, RHYTHM_OUTPUTS
from arrhy.records.labels.wave_marks import WAVES
from arrhy.records.labels.windows import ATRIAL, VENTRICULAR
from arrhy.store.models import ModelCard

#: Each role, and the method of the shipped model that has it.
ROLES = {"beats": "context", "vf": "vf", "af": "af", "waves": "waves"}
#: The role that no shipped model has.
STRIPS = "strips"
#: Probabilities of version 1, and those that mean as much today. They pair the thresholds at which
#: an episode was held and begun then with those of now.
_VF_1_SCALE = (0, 0.3, 0.5, 1), (0, 0.55, 0.9, 1)
_AF_SCALES = {1: ((0, 0.35, 0.6, 1), (0, 0.15, 0.7, 1))}
_FAST = [VENTRICULAR.classes.index(name) for name in ("VF", "VT")]


@dataclass(frozen=True)
class AdaptedModel:
    """`predict` takes the features of `method`, and gives the probabilities of its role.

    Those are (beats, BEAT_OUTPUTS), (windows, leads, VENTRICULAR) and (windows, RHYTHM_OUTPUTS).
    A `waves` model takes the filtered `signal` itself, and gives (OUTPUTS, every second sample).
    """

    card: ModelCard
    method: Method
    predict: Predictor


def role_of(card: ModelCard) -> str:
    return role_of_method(find_method(method_of(card)))


def role_of_method(method: Method) -> str:
    """A rhythm method's job follows from its classes, whatever it is called."""
    if not method.targets.of_windows:
        return STRIPS if method.strips else "beats"
    roles = {VENTRICULAR.classes: "vf", ATRIAL.classes: "af", WAVES.classes: "waves"}
    if role := roles.get(method.classes):
        return role
    raise InputError(
        f"annotate has no use for {method.name}, which labels windows {' '.join(method.classes)}. "
        f"A rhythm model must label them {' or '.join(' '.join(classes) for classes in roles)}."
    )


def adapt_to_role(model: Model) -> AdaptedModel:
    """Loaded in full, so that a library that it needs is there before threads are limited."""
    card, method, role = model.card, model.method, role_of(model.card)
    if (labels := method.targets.partial) and (labels.allowed or role == "waves"):
        return AdaptedModel(card, method, model.predict_outputs)
    if role == STRIPS:
        return AdaptedModel(card, method, model.predict)
    if role == "beats":
        return AdaptedModel(card, method, partial(_as_beat_outputs, method, model.predict))
    if role == "af":
        return _with_todays_rhythms(model)
    today = _todays("vf")
    return AdaptedModel(
        card, today.method, partial(_vf_of_version_1, method, model.predict, today.predict)
    )


def _todays(method: str) -> AdaptedModel:
    if (model := shipped_model(method)).method.version != find_method(method).version:
        raise InputError(
            f"The shipped {method} is of an earlier version. Run `arrhy rebuild` again."
        )
    return adapt_to_role(model)


def _as_beat_outputs(method: Method, predict: Predictor, rows: Features) -> Floats:
    """Each of the method's classes counts toward its AAMI class."""
    classes = [
        BEAT_OUTPUTS.index(method.targets.class_map.aami_class(name)) for name in method.classes
    ]
    return (predict(rows) @ np.eye(len(BEAT_OUTPUTS))[classes]).astype(np.float32)


def _with_todays_rhythms(model: Model) -> AdaptedModel:
    """It tells only AF from the rest, so today's model says which rhythm the rest is."""
    method, today, own = model.method, _todays("af"), model.predict
    scale = _AF_SCALES.get(method.version, ((0, 1), (0, 1)))

    def features(signal: Floats, peaks: Ints, centres: Ints, waves: Floats) -> Features:
        rows = method.feature_extractor(signal, today.method.filtering.rate_hz)(peaks)
        # At another rate, the signal may hold one window more or less.
        fibrillation = own(rows)[:, ATRIAL.classes.index("AF")].take(
            range(len(centres)), mode="clip"
        )
        return today.method.features.compute(signal, peaks, centres, waves) | {"AF": fibrillation}

    def predict(rows: Features) -> Floats:
        fibrillation, outputs = np.interp(rows["AF"], *scale), today.predict(rows) + 1e-6
        outputs[:, RHYTHM_OUTPUTS.index("AF")] = 0
        outputs *= ((1 - fibrillation) / outputs.sum(axis=1))[:, None]
        outputs[:, RHYTHM_OUTPUTS.index("AF")] = fibrillation
        return outputs

    with_af = replace(today.method.features, compute=features)
    return AdaptedModel(model.card, replace(today.method, features=with_af), predict)


def _vf_of_version_1(
    method: Method, predict: Predictor, today: Predictor, rows: Features
) -> Floats:
    """It never learnt what is no ECG at all, so today's model has a say in what is noise."""
    size = np.exp(rows["log_size"].astype(np.float32))
    leads = (rows["wave"] * size[..., None]).swapaxes(0, 1).reshape(size.shape[1], -1, 1)
    describe = (method.feature_extractor(lead, waveform.RATE_HZ) for lead in leads)
    outputs = np.stack([predict(each(np.empty(0, np.int64))) for each in describe], axis=1)
    noise = np.maximum(outputs[..., NOISE], today(rows)[..., NOISE])
    fast = outputs[..., _FAST].sum(axis=-1, keepdims=True) + 1e-9
    outputs[..., _FAST] *= np.interp(fast, *_VF_1_SCALE) / fast
    outputs[..., 0] = np.maximum(1 - outputs[..., _FAST].sum(axis=-1), 0)
    outputs *= 1 - noise[..., None]
    outputs[..., NOISE] = noise
    return outputs
