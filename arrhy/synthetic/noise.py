"""Signals with no heart in them: artefact that lies on an ECG, and channels that are not ECG."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq

from arrhy.base.arrays import Floats

RATE_HZ = 128
#: The samples in a stretch: half a minute.
SAMPLES = 3840
_TIME_S = np.arange(SAMPLES) / RATE_HZ
_HZ = np.maximum(rfftfreq(SAMPLES, 1 / RATE_HZ), 1e-3)
#: What the methods' own filter lets through.
_PASS_BAND = 1 / (1 + (0.7 / _HZ) ** 4) / (1 + (_HZ / 35) ** 4)
Generator = np.random.Generator


@dataclass(frozen=True)
class NoiseBank:
    """Filtered stretches at unit power, as (stretches, SAMPLES)."""

    artefact: Floats
    other_signals: Floats

    def draw(self, rng: Generator, count: int, samples: int, artefact_share: float = 1) -> Floats:
        """(count, samples), each from a random place, and forwards or backwards."""
        drawn = np.empty((count, samples), np.float32)
        for row in drawn:
            bank = self.artefact if rng.random() < artefact_share else self.other_signals
            stretch = bank[rng.integers(len(bank)), :: -1 if rng.random() < 0.25 else 1]
            if samples > SAMPLES:
                stretch = np.pad(stretch, (0, samples - SAMPLES), "reflect")
            row[:] = stretch[rng.integers(len(stretch) - samples + 1) :][:samples]
        return drawn


def noise_bank(
    artefact: Sequence[Floats], other_signals: Sequence[Floats], rng: Generator, least: int
) -> NoiseBank:
    """Recorded stretches, and as many simulated ones, but no fewer than `least` of each kind."""

    def filled(
        recorded: Sequence[Floats], kinds: Sequence[Callable[[Generator], Floats]]
    ) -> Floats:
        made = [kinds[n % len(kinds)](rng) for n in range(max(len(recorded), least))]
        stretches = irfft(rfft(np.array([*recorded, *made], np.float32)) * _PASS_BAND)
        size = stretches.std(axis=1, keepdims=True)
        return (stretches / (size + 1e-30))[size[:, 0] > 0].astype(np.float32)

    artefact = [*artefact, *(_at_another_speed(stretch, rng) for stretch in artefact)]
    not_heart = (_brain, _brain, _blinks, _gait, _gait, _pulse, _tone, _steps, _last_bit)
    return NoiseBank(
        filled(artefact, (coloured_noise, coloured_noise, _muscle, _motion, _motion, _hum, _sway)),
        filled(other_signals, (coloured_noise, _motion, _sway, _sway, *not_heart)),
    )


def _at_another_speed(stretch: Floats, rng: Generator) -> Floats:
    there_and_back = np.append(stretch, stretch[::-1])
    places = np.arange(SAMPLES) * log_uniform(rng, 0.55, 1.9)
    moved = np.interp(places, np.arange(2 * SAMPLES), there_and_back)
    return moved - np.linspace(moved[0], moved[-1], SAMPLES)


def _shaped(rng: Generator, spectrum: Floats) -> Floats:
    signal = irfft(rfft(rng.standard_normal(SAMPLES)) * spectrum)
    return signal / signal.std()


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def log_uniforms(rng: Generator, low: float, high: float, shape: tuple[int, ...]) -> Floats:
    return np.exp(rng.uniform(np.log(low), np.log(high), shape)).astype(np.float32)


def drifting_gain(rng: Generator, depth: float, hz: float = 0.5) -> Floats:
    """A gain that drifts about 1."""
    return np.exp(depth * _shaped(rng, 1 / (1 + (_HZ / hz) ** 3)))


def coloured_noise(rng: Generator) -> Floats:
    spectrum = _HZ ** rng.uniform(-1.5, 0.3) / (1 + (_HZ / log_uniform(rng, 3, 200)) ** 2)
    return _shaped(rng, spectrum) * drifting_gain(rng, rng.choice([0, 0, 0.4]))


def _sway(rng: Generator) -> Floats:
    """Slow noise with nothing above some hertz. Unlike fibrillation, it has no one pace."""
    low_hz = log_uniform(rng, 0.2, 1.5)
    high_hz, order = max(log_uniform(rng, 1.5, 12), 3.5 * low_hz), rng.choice([2, 2, 3, 4, 6])
    power = 1 / (1 + (low_hz / _HZ) ** (2 * order)) / (1 + (_HZ / high_hz) ** (2 * order))
    return _shaped(rng, np.sqrt(power)) * drifting_gain(rng, rng.choice([0, 0, 0.3]))


def _muscle(rng: Generator) -> Floats:
    bursts = drifting_gain(rng, rng.uniform(0.2, 1), log_uniform(rng, 0.2, 2))
    return _shaped(rng, _HZ ** rng.uniform(0, 1)) * bursts + rng.uniform(0, 2) * coloured_noise(rng)


def _motion(rng: Generator) -> Floats:
    """An electrode's jolts, of every size and sign, each dying away."""
    jolts = rng.standard_t(3, SAMPLES) * (rng.random(SAMPLES) < rng.uniform(1, 12) / RATE_HZ)
    response = 1 / (1 + 1j * _HZ / log_uniform(rng, 0.3, 6))
    response /= (1 + 1j * _HZ / log_uniform(rng, 5, 60)) ** 2
    signal = irfft(rfft(jolts) * response)
    return signal / (signal.std() + 1e-9) + rng.uniform(0.05, 0.8) * coloured_noise(rng)


def _hum(rng: Generator) -> Floats:
    """Mains, or what a low sampling rate folds it to."""
    hz = rng.choice([50, 60, rng.uniform(15, 45)])
    return np.sin(2 * np.pi * hz * _TIME_S) + log_uniform(rng, 0.003, 0.3) * coloured_noise(rng)


def _brain(rng: Generator) -> Floats:
    """A falling spectrum, with a rhythm or two on it."""
    spectrum = _HZ ** rng.uniform(-1.2, -0.3)
    for _ in range(rng.integers(1, 3)):
        centre = rng.choice([rng.uniform(0.8, 3), rng.uniform(4, 8), *rng.uniform(8, 14, 2), 20])
        strength = log_uniform(rng, 1, 4 if 3 < centre < 8 else 12)
        spectrum *= 1 + strength * np.exp(-0.5 * ((_HZ - centre) / rng.uniform(0.3, 1.5)) ** 2)
    signal = _shaped(rng, spectrum) * drifting_gain(rng, rng.uniform(0, 0.5))
    # Blinks, sharp waves or an electrode's pops, at no steady pace.
    times_s = rng.uniform(0, _TIME_S[-1], (rng.choice([0, 0, 6, 20]), 1))
    away = (_TIME_S - times_s) / log_uniform(rng, 0.025, 0.15)
    bumps = np.exp(-(away**2) / 2) * (1 - rng.uniform(0, 1) * away)
    return signal + rng.choice([-1, 1]) * log_uniforms(rng, 2, 8, (len(times_s),)) @ bumps


def _blinks(rng: Generator) -> Floats:
    """A lead on the forehead: round waves of one sign, far above the brain's, with no T wave."""
    times_s = np.cumsum(0.4 + rng.gamma(2, log_uniform(rng, 0.2, 1.5), (40, 1)), axis=0)
    away = (_TIME_S - times_s) / (
        log_uniform(rng, 0.04, 0.1) * log_uniforms(rng, 0.8, 1.25, (40, 1))
    )
    bumps = np.exp(-np.square(np.where(away > 0, away / rng.uniform(1, 1.8), away)) / 2)
    return _brain(rng) + log_uniform(rng, 4, 18) * log_uniforms(rng, 0.6, 1.4, (40,)) @ bumps


def drifting_phase(rng: Generator, hz: float, wobble: float, wobble_hz: float = 0.5) -> Floats:
    return 2 * np.pi * np.cumsum(hz * drifting_gain(rng, wobble, wobble_hz)) / RATE_HZ


def _gait(rng: Generator) -> Floats:
    """An accelerometer: a few harmonics of the pace, and noise."""
    phase = drifting_phase(rng, rng.triangular(0.4, 1.7, 2.9), rng.choice([0, 0.01, 0.05]))
    harmonics = np.arange(1, rng.integers(2, 7))[:, None]
    sizes = rng.uniform(0.2, 1, harmonics.shape) * harmonics ** -rng.uniform(0.7, 2)
    signal = (sizes * np.sin(harmonics * phase + rng.uniform(0, 7, harmonics.shape))).sum(axis=0)
    noise = log_uniform(rng, 0.01, 0.7) * coloured_noise(rng)
    return signal / signal.std() * drifting_gain(rng, rng.choice([0, 0.2])) + noise


def _pulse(rng: Generator) -> Floats:
    """A pulse wave, with its dicrotic wave."""
    cycle = (
        drifting_phase(rng, rng.triangular(0.6, 1.2, 2.4), rng.choice([0.01, 0.05, 0.15]))
        / (2 * np.pi)
        % 1
    )
    cycle = cycle[:, None] + np.array([-1, 0, 1])
    main = np.exp(-0.5 * ((cycle - 0.25) / rng.uniform(0.07, 0.14)) ** 2)
    second = np.exp(-0.5 * ((cycle - rng.uniform(0.45, 0.6)) / rng.uniform(0.07, 0.18)) ** 2)
    signal = (main + rng.uniform(0.1, 0.6) * second).sum(axis=1)
    return signal + log_uniform(rng, 0.001, 0.05) * coloured_noise(rng)


def _tone(rng: Generator) -> Floats:
    """A test signal. No heart keeps its rate and size so exactly."""
    wave = np.sin(2 * np.pi * log_uniform(rng, 0.3, 25) * _TIME_S)
    wave = rng.choice([wave, wave, wave, np.sign(wave), np.arcsin(wave)])
    return wave + log_uniform(rng, 0.0005, 0.3) * coloured_noise(rng)


def _steps(rng: Generator) -> Floats:
    """A marker, a counter, or a slow reading that is held between its updates."""
    if rng.random() < 0.3:
        return _TIME_S * log_uniform(rng, 0.1, 8) % 1
    is_regular, hz = rng.random() < 0.5, log_uniform(rng, 0.3, 10)
    held = (
        (_TIME_S * hz).astype(int) if is_regular else np.cumsum(rng.random(SAMPLES) < hz / RATE_HZ)
    )
    return rng.standard_normal(SAMPLES + 1)[held] + 1e-3 * coloured_noise(rng)


def _last_bit(rng: Generator) -> Floats:
    """A quiet input, of which only the converter's rounding is left."""
    return np.round(rng.uniform(0.3, 1.5) * coloured_noise(rng) + rng.random())
