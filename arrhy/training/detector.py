"""Training the default detector's three networks, on real beats, recorded noise and simulated beats."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from scipy.signal import resample_poly
from torch import nn

from arrhy.base.arrays import Array, Floats, Ints, Weights
from arrhy.base.spans import inside
from arrhy.base.threads import one_thread
from arrhy.records.formats.read import read
from arrhy.records.labels.annotations import read_annotations
from arrhy.records.leads import choose_leads
from arrhy.signal.detectors.cascade import scoring
from arrhy.signal.detectors.cascade.candidates import describe_candidates, find_candidates
from arrhy.signal.detectors.cascade.traces import PAD, RATE_HZ, make_traces
from arrhy.signal.filters import band_pass
from arrhy.synthetic.cohort import simulate_record

FS = 360
PIECE = 120 * FS
PIECES_A_RECORD, SIMULATED_PIECES = 110, 250
#: A lead, its rate, its beats, and the spans in which nothing is scored.
Example = tuple[Floats, float, Ints, Ints]


def pieces(
    source: Path, records: Sequence[str], rng: np.random.Generator
) -> Iterator[tuple[Floats, Ints, Ints]]:
    """Two-minute pieces of real leads, the main lead more often; then simulated ones."""
    for name in records:
        recording = read(source / "mitdb" / "1.0.0" / name)
        signal = recording.signal[:, choose_leads(recording.leads)]
        reference = read_annotations(source / "mitdb" / "1.0.0" / f"{name}.atr")
        beats, flutter = reference.beats().sample, reference.fibrillation()
        for lead in rng.choice(2, PIECES_A_RECORD, p=[0.65, 0.35]):
            start = rng.integers(len(signal) - PIECE)
            own = beats[(beats >= start) & (beats < start + PIECE)] - start
            yield (
                signal[start : start + PIECE, lead].astype(np.float64),
                own,
                flutter - start,
            )
    for seed in range(SIMULATED_PIECES):
        rr_s = float(np.exp(rng.uniform(np.log(0.27), np.log(2.4))))
        noise_mv = rng.choice([0, 0.005, 0.02])
        simulated = simulate_record(10_000 + seed, 120, FS, rng.choice([*"NNLR/"]), noise_mv, rr_s)
        yield (
            simulated.signal[:, seed % 2].astype(np.float64),
            simulated.peaks,
            np.empty((0, 2), int),
        )


def some_noise(noises: list[Floats], rng: np.random.Generator) -> Floats:
    """Recorded noise, played at up to eight times its speed or filtered, to imitate motion."""
    recorded, speed = noises[rng.integers(len(noises))], rng.choice([1, 1, 2, 3, 5, 8])
    start = rng.integers(len(recorded) - speed * PIECE)
    piece = recorded[start : start + speed * PIECE : speed, rng.integers(2)]
    if rng.random() < 0.5:
        piece = band_pass(piece, FS, 0.5, rng.uniform(4, 25), order=int(rng.integers(1, 3)))
    return piece / band_pass(piece, FS, 5, 25).std()


def distort(
    lead: Floats, beats: Ints, ignored: Ints, noises: list[Floats], rng: np.random.Generator
) -> Example:
    lead = lead - np.median(lead)
    height = (
        np.median([np.ptp(lead[max(0, at - 20) : at + 20]) for at in beats]) if len(beats) else 1.0
    )
    if rng.random() < 0.15 and len(beats) > 30:  # a pause: the heart stops, the noise goes on
        first = rng.integers(2, len(beats) - 25)
        last = first + rng.choice([2, 3, 5, 10, 20])
        start, stop = beats[first] + int(0.6 * (beats[first + 1] - beats[first])), beats[last] - 50
        if stop > start:
            quiet = some_noise(noises, rng)[: stop - start] * height * rng.uniform(0.0005, 0.006)
            lead[start:stop] = quiet + np.linspace(
                lead[start] - quiet[0], lead[stop] - quiet[-1], stop - start
            )
            beats = np.delete(beats, np.s_[first + 1 : last])
    if rng.random() < 0.5:
        bursts = np.repeat(rng.random(24) < rng.uniform(0.2, 1.2), PIECE // 24)
        ramped = np.convolve(bursts, np.ones(90) / 90, "same")
        lead += (
            ramped
            * some_noise(noises, rng)
            * height
            * np.exp(rng.uniform(np.log(0.01), np.log(0.2)))
        )
    if rng.random() < 0.1:
        lead += (
            height
            * rng.uniform(0, 0.3)
            * np.sin(2 * np.pi * rng.choice([50, 60]) * np.arange(PIECE) / FS)
        )
    if rng.random() < 0.1:
        lead += height * rng.uniform(0, 0.1) * rng.normal(size=PIECE)
    for at in rng.integers(PIECE, size=2 * (rng.random() < 0.2)):  # the gain changes
        lead[at:] *= np.exp(rng.uniform(-3.5, 3.5))
        ignored = np.vstack([ignored, [at - 40, at + 40]])
    for at in rng.integers(PIECE - FS, size=3 * (rng.random() < 0.15)):  # an artefact, or a gap
        stop = min(PIECE, at + rng.choice([5, 60, FS, 4 * FS]))
        lead[at:stop] += (
            rng.choice([np.nan, 5, 50]) * height * rng.normal(size=rng.choice([1, stop - at]))
        )
        ignored = np.vstack([ignored, [at - 40, stop + 40]])
    # Another rate; and a rate misstated, which stretches or squeezes every wave.
    up, down = [(1, 1), (16, 45), (5, 18)][rng.choice(3, p=[0.7, 0.2, 0.1])]
    stretch = np.exp(rng.uniform(-0.3, 0.3)) if rng.random() < 0.5 else 1.0
    lead = resample_poly(lead, up, down) if up != down else lead
    return lead, FS * up / down * stretch, beats * up // down, ignored * up // down


def label(example: Example) -> tuple[Ints, Floats, Floats, Array]:
    """Candidates, features, amplitudes, and 1 for a beat's tallest candidate, 0, or -1 to ignore."""
    lead, fs, beats, ignored = example
    traces = make_traces(np.ascontiguousarray(lead), fs)
    found = find_candidates(traces)
    samples = (found - PAD) * fs / RATE_HZ
    labels = np.zeros(len(found))
    for low, high in np.searchsorted(samples, beats[:, None] + fs * np.array([-0.13, 0.13])):
        if high > low:
            labels[low:high] = -1
            labels[low + traces.envelope[found[low:high]].argmax()] = 1
    labels[
        inside(samples, ignored) | (samples < 0.15 * fs) | (samples > len(lead) - 0.15 * fs)
    ] = -1
    features, amplitudes = describe_candidates(traces, found)
    return found, features, amplitudes, labels


def fit(features: Floats, labels: Array, epochs: int) -> tuple[Floats, Floats]:
    x, y = torch.tensor(features.T[labels >= 0]), torch.tensor(labels[labels >= 0]).float()
    mean, scale = x.mean(0), x.std(0) + 1e-3
    x = (x - mean) / scale
    first, last = nn.Linear(x.shape[1], scoring.HIDDEN), nn.Linear(scoring.HIDDEN, 1)
    network = nn.Sequential(first, nn.ReLU(), last)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.03, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, epochs * (len(x) // 1024 + 1))
    for _ in range(epochs):
        for batch in torch.randperm(len(x)).split(1024):
            loss = nn.functional.binary_cross_entropy_with_logits(network(x[batch])[:, 0], y[batch])
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
    with torch.no_grad():
        weight = first.weight / scale
        hidden = torch.column_stack([weight, first.bias - weight @ mean])
        return hidden.numpy(), torch.cat([last.weight[0], last.bias]).numpy()


@one_thread()
def train_detector(
    source: Path, records: Sequence[str], noise: Sequence[str], seed: int
) -> Weights:
    """The weights of all stages, from records of mitdb and of nstdb in a copy of PhysioNet."""
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    noises = [read(source / "nstdb" / "1.0.0" / name).signal for name in noise]
    examples = [label(distort(*piece, noises, rng)) for piece in pieces(source, records, rng)]
    labels = [example[3] for example in examples]
    weights = {}
    hidden, output = fit(
        np.hstack([example[1] for example in examples]), np.concatenate(labels), 12
    )
    weights["hidden0"], weights["output0"] = hidden, output
    logits = [scoring.score_candidates(example[1], hidden, output) for example in examples]
    uncertain = [np.flatnonzero(np.abs(each) < scoring.FINAL_LOGIT) for each in logits]
    labels = [each[own] for each, own in zip(labels, uncertain, strict=True)]
    for stage in range(1, scoring.STAGES):
        inputs = [
            scoring.add_context(*e[:3], v, d)
            for e, v, d in zip(examples, logits, uncertain, strict=True)
        ]
        hidden, output = fit(np.hstack(inputs), np.concatenate(labels), 16)
        weights[f"hidden{stage}"], weights[f"output{stage}"] = hidden, output
        for each, own, features in zip(logits, uncertain, inputs, strict=True):
            each[own] = scoring.score_candidates(features, hidden, output)
    return weights
