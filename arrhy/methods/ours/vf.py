"""Our judge of each lead and window: is it an ECG at all, and is it VF or VT?

One network answers both, because the hard part of finding VF is telling it from noise.
"""

import numpy as np

from arrhy.features.waveform import waveform_features
from arrhy.methods.method import Method
from arrhy.methods.ours._leads import FILTERING
from arrhy.methods.parts import FeatureSet, PartialLabels, Targets
from arrhy.models.ensemble import Ensemble, ExtraRuns
from arrhy.models.networks import vf
from arrhy.records.labels.allowed import allowed_ventricular
from arrhy.records.labels.windows import VENTRICULAR, label_ventricular


def _learner() -> Ensemble:
    return Ensemble(
        vf.network,
        vf.prepare,
        ("wave", "log_size", "present"),
        reach=sum(vf.DILATIONS) + 1,
        to_classes=vf.to_classes,
        is_plain=vf.is_plain,
        first_members=1,
        run_context=vf.usual_size,
        balance=0.6,
        # other, VF, VT and noise
        weights=(1, 2, 1.5, 1),
        oversampling=(0, 8, 3, 3),
        extra_runs=ExtraRuns(
            6,
            most=1200,
            share=0.24,
            synthetic=1,
            fibrillation=0.35,
            ventricular=0.5,
            bursts=0,
            wide_qrs=0.35,
        ),
        epochs=8,
        passes=3,
        length=14,
        batch_size=48,
    )


METHOD = Method(
    name="vf",
    summary="Signal quality, VF and VT: convolutions over each lead's waveform, then over its windows",
    filtering=FILTERING,
    features=FeatureSet(
        waveform_features, {"log_size": ("main_lead", "second_lead")}, stored_as=np.float16
    ),
    targets=Targets(
        VENTRICULAR,
        of_windows=label_ventricular,
        partial=PartialLabels(VENTRICULAR.classes, allowed_ventricular),
    ),
    learner=_learner,
    version=4,
)
