"""Training the `waves` network, on every lead of the records' raw files."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import torch
from scipy.ndimage import maximum_filter1d

from arrhy.base.errors import InputError
from arrhy.base.figures import Epoch
from arrhy.features.scaled_leads import RATE_HZ
from arrhy.models.networks import unet
from arrhy.models.networks.blocks import members_of
from arrhy.models.networks.layers import load_parent, to_batch
from arrhy.models.wave_network import WaveNetwork
from arrhy.records.labels.reference import Reference
from arrhy.signal.detectors.catalogue import DEFAULT_DETECTOR, DETECTORS
from arrhy.store.entries import Entry
from arrhy.store.raw import has_raw
from arrhy.synthetic.noise import noise_bank
from arrhy.training.augmentation.marked_stretches import SAMPLES, MarkedLeads
from arrhy.training.augmentation.material import noise_stretches, read_record, some_records
from arrhy.training.folds import group_k_fold
from arrhy.training.inputs import Fitted, Training
from arrhy.training.lightning.devices import choose_accelerator
from arrhy.training.lightning.modules import WaveMarker
from arrhy.training.lightning.trainer import run_stage
from arrhy.training.loaders.stretches import BATCH_SIZE, Stretches
from arrhy.training.networks.fine_tuning import part_way
from arrhy.training.torch_layers import TorchNetwork
from arrhy.training.wave_targets import QRS, UNKNOWN, wave_targets

#: From nothing, and from a parent.
EPOCHS, TUNING_EPOCHS = 22, 2
TUNING_RATE = 1e-3
#: The steps of an epoch are those of one pass over the signal, within these limits.
STEPS = (8, 1000)
#: One of so many folds of the patients is held out, so that the network can be tested on them.
FOLDS = 6
_MOST_RECORDS, _MOST_S = 4000, 150_000
_MEMBER = "member0"


def fit_waves(learner: WaveNetwork, training: Training) -> Fitted:
    rows, parent = training.train.joined(training.validation), training.parent
    fold = np.zeros(len(rows.records)) if parent else group_k_fold(rows, FOLDS)
    is_held_out = (fold == fold.max()) & (fold > 0)
    training.progress(0, 1, "reading the records")
    records = list(_marked(training, list(compress(rows.records, ~is_held_out))))
    if not records:
        raise InputError("The training records have no labels that this method can learn from.")
    recorded = [
        part for e in training.noise for part in noise_stretches(read_record(training, e)[0])
    ]
    noise = noise_bank(recorded, [], np.random.default_rng(training.seed), least=200)
    steps = sum(len(record.signal) for _, record in records) // (BATCH_SIZE * SAMPLES)
    batches = Stretches(records, noise, training.seed, int(np.clip(steps, *STEPS)))

    torch.manual_seed(training.seed)
    network = TorchNetwork(learner.network, to_batch(unet.prepare(np.zeros((1, 1, unet.STEP)))))
    rate = learner.learning_rate
    if start := members_of(parent or {}).get(_MEMBER):
        load_parent(network, start)
        rate = training.options.get("learning_rate", TUNING_RATE)
    epochs = TUNING_EPOCHS if start else EPOCHS
    module = WaveMarker(network, batches, None, torch.ones(1), rate, None, learner.weight_decay)
    state = run_stage(module, training, _MEMBER, training.epochs or epochs, gradient_clip=1.0)
    weights = {name: value.half().numpy() for name, value in state["best"].items()}
    weights = part_way(start, weights) if start else weights
    facts = {
        "network": f"{sum(values.size for values in weights.values()):,} parameters",
        "trained on": choose_accelerator(training.hardware),
    }
    never_saw = [str(entry.id) for entry in compress(rows.records, is_held_out)]
    return Fitted(
        {f"{_MEMBER}.{name}": values for name, values in weights.items()},
        [Epoch(**each) for each in state["history"]],
        facts,
        {} if parent else {_MEMBER: never_saw},
    )


def _marked(training: Training, entries: Sequence[Entry]) -> Iterator[tuple[str, MarkedLeads]]:
    """Each record with its database, without the stretches in which no beat is known."""
    rng = np.random.default_rng(training.seed)
    for entry in some_records(entries, rng, _MOST_RECORDS, _MOST_S):
        if not has_raw(training.train.store, entry):
            continue
        signal, _, reference = read_record(training, entry, every_lead=True)
        if not (reference.wave_marks or reference.has_audited_beats or _has_a_rhythm(reference)):
            continue
        detections = DETECTORS[DEFAULT_DETECTOR](signal[:, :2], reference.fs)
        signal = training.method.filtering.filter(signal)[::2, np.ptp(signal, axis=0) > 0]
        # The true rate is only near this one, by which the samples are halved.
        targets = wave_targets(replace(reference, fs=2 * RATE_HZ), detections, len(signal))
        is_kept = maximum_filter1d(targets[:, QRS] != UNKNOWN, 2 * RATE_HZ)
        if signal.size and is_kept.sum() > SAMPLES / 2:
            yield entry.database, MarkedLeads(signal[is_kept], targets[is_kept])


def _has_a_rhythm(reference: Reference) -> bool:
    return any(label.meaning.kind not in ("", "unreadable") for label in reference.labelled)
