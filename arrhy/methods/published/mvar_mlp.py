"""Ouelli: two-lead AR(2) of each part of the cycle, into a perceptron."""

from dataclasses import replace

from arrhy.base.arrays import Features, Floats, Ints
from arrhy.features.autoregression import MVAR_COLUMNS, mvar_features
from arrhy.methods.published._ouelli import PAPER, ouelli_method, parts_of, reporting
from arrhy.records.labels.cycles import CYCLES_WITHOUT_VF
from arrhy.training.inputs import Learner

# cudb has one lead, so two-lead tachycardia comes from the records of mitdb that have most of it.
_VT = tuple(f"mitdb/{name}" for name in ("200", "203", "205", "223"))


def _features(signal: Floats, peaks: Ints) -> Features:
    return {"vector": mvar_features(signal, parts_of(signal, peaks))}


def _learner() -> Learner:
    from arrhy.training.estimators.perceptron import Perceptron

    return Perceptron()


METHOD = replace(
    ouelli_method(
        name="mvar-mlp",
        summary="Levenberg-Marquardt perceptron on 24 two-lead autoregressive coefficients",
        learner=_learner,
        paper=replace(
            reporting(accuracy=0.997, baselines="arrhy.training.baselines:ouelli"),
            records={**PAPER.records, "VT": _VT},
        ),
    ),
    n_leads=2,
    min_leads=2,
    features=_features,
    feature_names={"vector": MVAR_COLUMNS},
    class_map=CYCLES_WITHOUT_VF,
)
