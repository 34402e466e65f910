"""The network of the `vf` method. It judges each lead by itself."""

import numpy as np
from scipy.fft import rfft
from scipy.ndimage import median_filter

from arrhy.base.arrays import Features, Floats, Mask
from arrhy.features.waveform import SAMPLES
from arrhy.models.networks.blocks import (
    IN_SEQUENCE,
    RUN_CONTEXT,
    Inputs,
    Layers,
    Values,
    read_neighbours,
    steps,
    xp_of,
)
from arrhy.records.labels.windows import VENTRICULAR

DILATIONS = (1, 1, 2, 3)
NOISE = VENTRICULAR.classes.index("noise")
#: The spectrum in half-hertz bands up to 16 Hz, and in bands of two hertz from there to 48.
_FINE_BANDS, _COARSE_BANDS = 32, 16
#: A lead shows ordinary beats if so many of its windows do, and such a share of them.
_FEWEST_ORDINARY, _LEAST_SHARE = 3, 0.05
_NEAR_WINDOWS = 31
_TAPER = np.sqrt(np.hanning(SAMPLES) / SAMPLES).astype(np.float32)
#: From the spectrum up to 32 Hz to the autocorrelation at 0.16 to 0.6 s, less the taper's own decline.
_LAGS, _LAG_BANDS, _BINS = np.arange(21, 77), 4, np.arange(64)
_AT_LAGS = np.cos(2 * np.pi * _BINS[:, None] * _LAGS / SAMPLES) * (_TAPER @ _TAPER)
_AT_LAGS = (_AT_LAGS / [_TAPER @ np.roll(_TAPER, lag) for lag in _LAGS]).astype(np.float32)
_SLOPE_POWER = np.square(_BINS / 16, dtype=np.float32)


def usual_size(rows: Features, is_ordinary: Mask) -> Floats:
    """(windows, leads, 2): whether the lead shows ordinary beats anywhere in the run, and their
    log size near each window. A wave that takes their place is likelier a heart's than one alone."""
    size, present = rows["log_size"].astype(np.float32), rows["present"] > 0
    context = np.zeros((*size.shape, 2), np.float32)
    for lead, ordinary in enumerate((is_ordinary & present).T):
        if ordinary.sum() >= max(_FEWEST_ORDINARY, _LEAST_SHARE * present[:, lead].sum()):
            near = median_filter(size[ordinary, lead], _NEAR_WINDOWS, mode="reflect")
            context[:, lead, 0] = 1
            context[:, lead, 1] = np.interp(np.arange(len(size)), np.flatnonzero(ordinary), near)
    return context


def prepare(rows: Features) -> Features:
    """As `with_slopes`, with how well each window repeats itself, which tells VT from VF."""
    inputs, xp = with_slopes(rows), xp_of(rows["wave"])
    power = inputs["power"][..., : len(_AT_LAGS)]
    repeats = []
    for own in (power, power * _constant(_SLOPE_POWER, power)):
        correlation = own @ _constant(_AT_LAGS, own) / (own.sum(axis=-1)[..., None] + 1e-6)
        repeats.append(xp.amax(correlation.reshape(*own.shape[:-1], _LAG_BANDS, -1), axis=-1))
    summary = xp.concatenate([inputs["summary"], *(4 * each - 2 for each in repeats)], axis=-1)
    return {"wave": inputs["wave"], "summary": summary, IN_SEQUENCE: inputs[IN_SEQUENCE]}


def with_slopes(rows: Features) -> Features:
    """As `waves_and_spectra`, with each window's slope and its size against the usual one."""
    inputs = waves_and_spectra(rows)
    wave, xp = inputs["wave"][..., 0], xp_of(rows["wave"])
    # At its own unit power, the slope shows small beats on a wandering line.
    slope = xp.concatenate([0 * wave[..., :1], steps(wave, 2), 0 * wave[..., :1]], axis=-1)
    steepness = xp.sqrt(xp.einsum("...s,...s->...", slope, slope) / SAMPLES)[..., None] + 1e-3
    has_usual, usual = (rows[RUN_CONTEXT][..., column].swapaxes(1, 2) for column in (0, 1))
    against_usual = xp.clip(rows["log_size"].swapaxes(1, 2) - usual, -4, 3) * has_usual
    context = xp.stack([2 * has_usual - 1, against_usual], axis=-1)
    return inputs | {
        "wave": xp.stack([wave, slope * (0.7 / steepness)], axis=-1),
        "summary": xp.concatenate([inputs["summary"], xp.log(steepness) + 0.7, context], axis=-1),
    }


def waves_and_spectra(rows: Features) -> Features:
    """From (sequences, windows, leads, ...) to (sequences, leads, windows, ...)."""
    wave, size, present = (rows[name].swapaxes(1, 2) for name in ("wave", "log_size", "present"))
    xp = xp_of(wave)
    # The larger deflections point up, so the polarity of a lead makes no difference.
    wave = wave * xp.sign(xp.einsum("...s,...s->...", wave * wave, wave))[..., None]
    power = _power(wave)
    coarse = power[..., _FINE_BANDS : _FINE_BANDS + 4 * _COARSE_BANDS]
    bands = [power[..., :_FINE_BANDS], coarse.reshape(*size.shape, -1, 4).sum(axis=-1)]
    both = steps(size) * present[..., 1:] * present[..., :-1]
    growth = xp.concatenate([xp.zeros_like(size[..., :1]), xp.clip(both, -3, 3)], axis=-1)
    summary = [xp.log(each + 0.02) / 2 + 0.5 for each in bands] + [growth[..., None]]
    return {
        "wave": wave[..., None],
        "power": power,
        "summary": xp.concatenate(summary, axis=-1),
        IN_SEQUENCE: rows[IN_SEQUENCE][:, None],
    }


def _constant(values: Floats, like: Values) -> Values:
    return values if isinstance(like, np.ndarray) else like.new_tensor(values)


def _power(wave: Values) -> Values:
    if isinstance(wave, np.ndarray):
        return np.square(np.abs(rfft(wave * _TAPER)))
    # As two products, which every runtime of an exported network has.
    basis = rfft(np.diag(_TAPER))
    return (wave @ wave.new_tensor(basis.real)) ** 2 + (wave @ wave.new_tensor(basis.imag)) ** 2


def network(layers: Layers, rows: Inputs, width: int = 64) -> Values:
    """Logits as (sequences, windows, leads, classes)."""
    xp = layers.xp
    x = layers.conv("wave1", rows["wave"], 16, kernel=12, stride=4)
    x = layers.conv("wave2", x, 32, kernel=4, stride=2)
    x = layers.conv("wave3", x, 32, kernel=4, stride=2)
    x = layers.conv("wave4", x, 48, kernel=4, stride=2)
    x = layers.conv("wave5", x, 48, kernel=4, stride=2)
    spectrum = layers.linear("spectrum", rows["summary"], 32)
    parts = xp.concatenate([x.mean(axis=-2), xp.amax(x, axis=-2) / 2, spectrum], axis=-1)
    windows = layers.linear("window", layers.dropout(parts, 0.05), width)
    windows = read_neighbours(layers, windows, rows[IN_SEQUENCE], 48, DILATIONS)
    head = layers.linear("head", windows, 32)
    return layers.linear("output", head, len(VENTRICULAR.classes), relu=False).swapaxes(1, 2)


def to_classes(outputs: Floats, rows: Features) -> Floats:
    """A window is noise as far as its best lead is. The readable leads decide its rhythm."""
    readable = (1 - outputs[..., NOISE]) * rows["present"].astype(np.float32)
    weight = np.square(readable)[..., None] + 1e-9
    votes = np.log(np.delete(outputs, NOISE, axis=-1) + 1e-6)
    rhythm = np.exp((weight * votes).sum(axis=1) / weight.sum(axis=1))
    best = readable.max(axis=1)
    return np.insert(rhythm * (best / rhythm.sum(axis=1))[:, None], NOISE, 1 - best, axis=1)


def is_plain(outputs: Floats) -> Mask:
    """The windows that are surely an ordinary ECG in every lead."""
    return np.asarray((outputs[..., VENTRICULAR.classes.index("other")] > 0.85).all(axis=1))
