"""An ensemble of networks over sequences of rows. Predicting needs NumPy alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import softmax

from arrhy.base.arrays import Features, Floats, Mask, Predictor, Weights
from arrhy.models.learner import Learner
from arrhy.models.networks.blocks import IN_SEQUENCE, RUN_CONTEXT, Network, members_of
from arrhy.models.networks.saved_layers import SavedLayers

#: Rows that are predicted at a time, so that a layer's values stay in the processor's cache.
_BLOCK_ROWS = 384
SURELY_ORDINARY = 0.9


@dataclass(frozen=True)
class ExtraRuns:
    """Training runs that are made from the raw files, beside the stored rows."""

    #: How many for each 1,000 stored rows, and at most.
    for_1000_rows: float
    most: int
    #: Their share of the sequences that are drawn.
    share: float
    #: The share of them that are synthetic. The others are real stretches, distorted.
    synthetic: float
    #: The chance that a synthetic run holds atrial fibrillation or flutter, and sustained VT.
    fibrillation: float
    ventricular: float = 0.0
    #: The chance that it holds a steady 2:1 block, and slow atrial runs between pauses.
    two_to_one: float = 0.0
    sick_sinus: float = 0.0
    #: The chance that it holds a rhythm that only its P waves tell from sinus rhythm.
    like_sinus: float = 0.0
    #: Whether it may hold hardly early atrial bigeminy, and long Wenckebach cycles.
    is_subtle: bool = False
    #: The share of runs that are short strips, most of them of one lead.
    strips: float = 0.0
    #: The chance that a run has bursts of noise.
    bursts: float = 0.45
    #: The chance that its beats change with breathing, and that an electrode pops.
    movement: float = 0.0
    #: The share of synthetic patients whose ordinary beats are made wide.
    wide_qrs: float = 0.15


@dataclass(frozen=True)
class Ensemble(Learner):
    """Each member trains without one fold of the patients, and those folds calibrate the whole.

    Members train for a fixed number of epochs, so their own folds are honest tests of them.
    """

    OPTIONS: ClassVar = (
        "learning_rate",
        "batch_size",
        "weight_decay",
        "passes",
        "members",
        "loss_q",
    )
    can_fine_tune: ClassVar[bool] = True
    reads_neighbours: ClassVar = True

    network: Network
    #: From stored features to the network's inputs. It has no weights.
    prepare: Callable[[Features], Features]
    columns: tuple[str, ...]
    #: How many rows to either side can change a row's answer.
    reach: int
    #: Each output's weight in the loss.
    weights: tuple[float, ...]
    epochs: int
    #: An epoch draws this many times as many rows as are stored.
    passes: float
    #: Rows in a training sequence, and sequences in a batch.
    length: int
    batch_size: int
    #: How much likelier a sequence is drawn for holding rows of each output.
    oversampling: tuple[float, ...]
    extra_runs: ExtraRuns | None = None
    #: From the outputs' probabilities to the classes', where they are not the same.
    to_classes: Callable[[Floats, Features], Floats] | None = None
    #: Rows whose outputs by the first few members pass this test are not shown to the others.
    is_plain: Callable[[Floats], Mask] | None = None
    first_members: int = 2
    #: What the network is told about the whole run, from those of its rows that are ordinary: that
    #: have output 0. In training the labels say which they are, and in labelling a first look does.
    run_context: Callable[[Features, Mask], Floats] | None = None
    #: At 0 a database is drawn from in proportion to its size, and at 1 as often as any other.
    balance: float = 0.0
    #: The q of generalised cross-entropy. At 0 it is plain; toward 1, doubtful labels count less.
    loss_q: float = 0.3
    members: int = 4
    learning_rate: float = 4e-3
    weight_decay: float = 0.05

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*self.columns, RUN_CONTEXT) if self.run_context else self.columns

    def with_context(self, rows: Features, is_ordinary: Mask) -> Features:
        return (
            rows | {RUN_CONTEXT: self.run_context(rows, is_ordinary)} if self.run_context else rows
        )

    def load(self, weights: Weights, n_classes: int) -> Predictor:
        outputs, to_classes = self.load_outputs(weights), self.to_classes
        return (lambda rows: to_classes(outputs(rows), rows)) if to_classes else outputs

    def load_outputs(self, weights: Weights) -> Predictor:
        """A function from one run of rows to the probability of each of the network's outputs."""
        members = [SavedLayers(own) for own in members_of(weights).values()]

        first = len(members) if self.is_plain is None else self.first_members
        scale = weights["scale"]

        def predict(rows: Features) -> Floats:
            rows = self.with_context(rows, np.zeros(1, bool))
            total = self._summed_logits(members[:first], rows)
            outputs = softmax(total * scale / len(members[:first]), axis=-1)
            others = members if self.run_context else members[first:]
            if self.is_plain and others and (doubted := ~self.is_plain(outputs)).any():
                rows = self.with_context(rows, outputs[..., 0] > SURELY_ORDINARY)
                # Each doubted row keeps all that it can see, so the rest may be cut out.
                seen = maximum_filter1d(doubted, 2 * self.reach + 1)
                rest = self._summed_logits(others, {n: rows[n][seen] for n in self.inputs})
                total = rest[doubted[seen]] + (0 if self.run_context else total[doubted])
                outputs[doubted] = softmax(total * scale / len(members), axis=-1)
            return outputs

        return predict

    def _summed_logits(self, members: list[SavedLayers], rows: Features) -> Floats:
        parts = []
        for seen, own in _blocks(len(rows[self.columns[0]]), self.reach):
            inputs = self.inputs_of({name: rows[name][None, seen] for name in self.inputs})
            parts.append(np.sum([self.network(each, inputs)[0, own] for each in members], axis=0))
        return np.concatenate(parts)

    def inputs_of(self, batch: Features) -> Features:
        """The network's inputs for (sequences, rows, ...) of stored features."""
        rows = {name: batch[name].astype(np.float32, copy=False) for name in self.inputs}
        whole = np.ones((*rows[self.columns[0]].shape[:2], 1), np.float32)
        return self.prepare(rows | {IN_SEQUENCE: batch.get(IN_SEQUENCE, whole)})


class RetiredEnsemble(Ensemble):
    """An earlier version, which saved models still have."""

    can_fine_tune = False


def retired(today: Learner, **changes: Any) -> RetiredEnsemble:
    return RetiredEnsemble(**vars(today) | changes)


def _blocks(count: int, reach: int) -> Iterator[tuple[slice, slice]]:
    """The rows that a block sees, and those among them that it answers for."""
    for start in range(0, count, _BLOCK_ROWS):
        first = max(start - reach, 0)
        yield (
            slice(first, start + _BLOCK_ROWS + reach),
            slice(start - first, start - first + _BLOCK_ROWS),
        )
