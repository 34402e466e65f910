"""Taking mains hum out of a signal. Hum that is larger than the beats gets past a band-pass."""

import numpy as np
from scipy.ndimage import convolve1d

from arrhy.base.arrays import Array, Floats

_MAINS_HZ = (50, 60)
#: A low sampling rate may fold the hum down to here. Below it, the heart would go with it.
_LOWEST_HZ = 20
#: Hum is removed from this size on, as a share of the range of half a second of the lead.
_HARMFUL, _BLOCK_S = 0.15, 0.5
#: Its size and phase are found in steps of this length, with these weights for the steps around.
_STEP_S, _FOLLOW = 0.1, (1, 2, 3, 2, 1)


def without_mains_hum(signal: Floats, fs: float) -> Floats:
    """(samples, leads). A lead with little hum is left exactly as it is."""
    cleaned = signal
    for number in range(signal.shape[1]):
        for hz in _MAINS_HZ:
            for harmonic in (1, 2, 3):
                turn = 2 * np.pi * harmonic * hz / fs
                is_safe = abs(np.angle(np.exp(1j * turn))) * fs / (2 * np.pi) >= _LOWEST_HZ
                if not (is_safe and _has_hum(cleaned[:, number], fs, turn)):
                    break
                cleaned = np.copy(signal) if cleaned is signal else cleaned
                cleaned[:, number] -= _hum(cleaned[:, number], fs, turn)
    return cleaned


def _has_hum(lead: Floats, fs: float, turn: float) -> bool:
    """Whether three blocks have it, of one block in every two seconds."""
    length = round(_BLOCK_S * fs)
    blocks = lead[: len(lead) // length * length].reshape(-1, length)
    blocks = blocks[:: 4 if len(blocks) > 200 else 1]
    steps = np.nan_to_num(blocks - blocks[:, :1])
    taper = np.hanning(length) / np.hanning(length).sum()
    wave = np.column_stack([f(turn * np.arange(length)) * taper for f in (np.cos, np.sin)])
    size = 2 * np.linalg.norm(steps @ wave.astype(np.float32), axis=1)
    return bool((size > _HARMFUL * np.ptp(steps, axis=1)).sum() >= max(3, len(blocks) // 50))


def _hum(lead: Floats, fs: float, turn: float) -> Floats:
    """The sine that fits best around each block, by least squares, so that gaps and ends are right."""
    length = round(_STEP_S * fs)
    count = -(-len(lead) // length)
    blocks = np.pad(lead, (0, count * length - len(lead)), constant_values=np.nan).reshape(
        count, -1
    )
    known = np.isfinite(blocks)
    weight = known.astype(np.float32)
    # Each block loses its own level, and so does the sine, as a complex number that turns.
    counts = weight.sum(axis=1) + 1e-9
    x = np.where(known, blocks, np.float32(0))
    x -= (x.sum(axis=1) / counts).astype(np.float32)[:, None] * weight
    within, starts = (
        np.exp(1j * turn * each) for each in (np.arange(length), length * np.arange(count))
    )

    def summed(values: Floats, wave: Array) -> Array:
        return values @ wave.real.astype(np.float32) + 1j * (values @ wave.imag.astype(np.float32))

    def near(values: Array) -> Array:
        return convolve1d(values, _FOLLOW, mode="constant")

    mean = summed(weight, within) / counts
    power = near(counts * (1 - np.abs(mean) ** 2)) + 1e-3
    square = near((summed(weight, within**2) - counts * mean**2) * starts**2)
    product = near(summed(x, within) * starts)
    size = 2 * (power * product.conj() - square.conj() * product) / (power**2 - np.abs(square) ** 2)
    # Its size and phase change evenly through a block.
    slope = np.gradient(size) if count > 1 else 0 * size
    ramp = within * (np.arange(length) - (length - 1) / 2) / length
    parts = np.column_stack([size * starts, slope * starts]).conj().astype(np.complex64)
    waves = np.column_stack([within, ramp]).astype(np.complex64)
    return (parts.view(np.float32) @ waves.view(np.float32).T).ravel()[: len(lead)]
