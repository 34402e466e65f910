"""Figures that training produces, and that model cards and results store."""

from pydantic import BaseModel


class Epoch(BaseModel, frozen=True):
    """One point of the training curves."""

    train_loss: float
    validation_loss: float
    validation_accuracy: float


class Baseline(BaseModel, frozen=True):
    """A rival classifier's figures on a model's own split, or on a sample of it."""

    classifier: str
    features: str
    train_beats: int
    test_beats: int
    accuracy: float | None
    macro_sensitivity: float | None
    macro_specificity: float | None
    macro_f1: float | None
    weighted_f1: float | None
    rmse: float | None = None
