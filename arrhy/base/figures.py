"""Figures that training produces, and that model cards and results store."""

from pydantic import BaseModel


class Epoch(BaseModel, frozen=True):
    """One point of the training curves."""

    train_loss: float
    #: None where no patient was held out, as in fine-tuning an ensemble.
    validation_loss: float | None = None
    validation_accuracy: float | None = None

    def __str__(self) -> str:
        held_out = (
            "" if self.validation_loss is None else f", validation {self.validation_loss:.3f}"
        )
        return f"training loss {self.train_loss:.3f}{held_out}"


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
