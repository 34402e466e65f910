"""A recording's diagnoses, by a model of strips."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from arrhy.base.errors import RecordError
from arrhy.features.strips import Cut, Strips
from arrhy.methods.loading.saved import Model
from arrhy.models.own_network import LEADS_READ
from arrhy.records.recording import Recording


def strips_for(model: Model, recording: Recording) -> Iterator[Cut]:
    return cast(Strips, model.method.strips).cut(recording, model.weights[LEADS_READ])


def diagnose(model: Model, recording: Recording) -> dict[str, float]:
    """Each class's probability; of a long recording, the mean over its strips."""
    answers = np.vstack([model.predict({"strip": own}) for _, own in strips_for(model, recording)])
    if not len(answers):
        raise RecordError(f"it has no strip without gaps, which {model.card.id} needs")
    means = answers.mean(axis=0, dtype=float).round(6).tolist()
    return dict(zip(model.card.classes, means, strict=True))
