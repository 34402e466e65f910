"""Our judge of each lead and window: is it an ECG at all, and is it VF or VT?

One network answers both, because the hard part of finding VF is telling it from noise.
"""

from arrhy.features.dominant import RATE_HZ
from arrhy.features.waveform import waveform_features
from arrhy.methods.method import Method
from arrhy.methods.ours._leads import filter_leads
from arrhy.models.ensemble import ExtraRuns
from arrhy.models.networks import vf
from arrhy.records.labels.allowed import allowed_ventricular
from arrhy.records.labels.windows import VENTRICULAR, label_ventricular
from arrhy.training.augmentation.vf import augment_windows
from arrhy.training.ensemble_learner import EnsembleLearner


def _learner() -> EnsembleLearner:
    return EnsembleLearner(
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
        oversampling=(0, 7, 2, 3),
        augmentation=augment_windows,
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
    features=waveform_features,
    feature_names={"log_size": ("main_lead", "second_lead")},
    class_map=VENTRICULAR,
    label_windows=label_ventricular,
    allowed_outputs=allowed_ventricular,
    rate_hz=RATE_HZ,
    filter=filter_leads,
    zeroes_gaps=True,
    stores_halves=True,
    n_leads=2,
    reads_neighbours=True,
    learner=_learner,
    can_fine_tune=True,
    learns_without_classes=True,
    version=3,
)
