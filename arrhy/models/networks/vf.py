"""The network of the `vf` method. It judges each lead by itself."""

import numpy as np
from scipy.fft import rfft

from arrhy.base.arrays import Features, Floats, Mask
from arrhy.features.waveform import SAMPLES
from arrhy.models.networks.blocks import IN_SEQUENCE, Inputs, Layers, Values, read_neighbours
from arrhy.records.labels.windows import VENTRICULAR

DILATIONS = (1, 1, 2, 3)
NOISE = VENTRICULAR.classes.index("noise")
#: The spectrum in half-hertz bands up to 16 Hz, and in bands of two hertz from there to 48.
_FINE_BANDS, _COARSE_BANDS = 32, 16
_TAPER = np.sqrt(np.hanning(SAMPLES) / SAMPLES).astype(np.float32)


def prepare(rows: Features) -> Features:
    """From (sequences, windows, leads, ...) to (sequences, leads, windows, ...)."""
    wave, size, present = (rows[name].swapaxes(1, 2) for name in ("wave", "log_size", "present"))
    # The larger deflections point up, so the polarity of a lead makes no difference.
    skew = np.einsum("...s,...s->...", wave * wave, wave)[..., None]
    wave = np.ascontiguousarray(wave * np.sign(skew))
    power = np.square(np.abs(rfft(wave * _TAPER)))
    coarse = power[..., _FINE_BANDS : _FINE_BANDS + 4 * _COARSE_BANDS]
    bands = [power[..., :_FINE_BANDS], coarse.reshape(*size.shape, -1, 4).sum(axis=-1)]
    both = np.diff(size) * present[..., 1:] * present[..., :-1]
    growth = np.concatenate([np.zeros_like(size[..., :1]), np.clip(both, -3, 3)], axis=-1)
    summary = [np.log(each + 0.02) / 2 + 0.5 for each in bands] + [growth[..., None]]
    return {
        "wave": wave[..., None],
        "summary": np.concatenate(summary, axis=-1),
        IN_SEQUENCE: rows[IN_SEQUENCE][:, None],
    }


def network(layers: Layers, rows: Inputs) -> Values:
    """Logits as (sequences, windows, leads, classes)."""
    xp = layers.xp
    x = layers.conv("wave1", rows["wave"], 16, kernel=12, stride=4)
    x = layers.conv("wave2", x, 32, kernel=4, stride=2)
    x = layers.conv("wave3", x, 32, kernel=4, stride=2)
    x = layers.conv("wave4", x, 48, kernel=4, stride=2)
    x = layers.conv("wave5", x, 48, kernel=4, stride=2)
    spectrum = layers.linear("spectrum", rows["summary"], 32)
    parts = xp.concatenate([x.mean(axis=-2), xp.amax(x, axis=-2) / 2, spectrum], axis=-1)
    windows = layers.linear("window", layers.dropout(parts, 0.05), 64)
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
    return np.asarray((outputs[..., VENTRICULAR.classes.index("other")] > 0.93).all(axis=1))
