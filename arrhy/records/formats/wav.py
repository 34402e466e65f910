"""WAV files, as Hexoskin, some amplifiers and sound cards write them. They have no unit."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from arrhy.base.arrays import Floats
from arrhy.base.errors import RecordError
from arrhy.records.recording import HIGHEST_RATE_HZ, NO_OPTIONS, Options, Recording

#: A sound card's samples, up to the first rate, are averaged down to about the second.
HIGHEST_SOUND_HZ, _LOWERED_HZ = 384_000, 1000


def open_wav(path: Path, options: Options = NO_OPTIONS) -> Recording:
    try:
        with path.open("rb") as file:
            promised = int.from_bytes(file.read(8)[4:], "little") + 8
            file.seek(0)
            about = soundfile.info(file)
    except soundfile.SoundFileError as error:
        raise RecordError("it is damaged, or is not a WAV file") from error

    step = _samples_to_average(about.samplerate)
    fs, length = about.samplerate / step, about.frames // step

    def load(start: int, stop: int, channels: Sequence[int]) -> Floats:
        with path.open("rb") as file:
            blocks = soundfile.blocks(
                file,
                8192 * step,
                start=start * step,
                stop=stop * step,
                dtype="float32",
                always_2d=True,
            )
            means = [b[:, list(channels)].reshape(-1, step, len(channels)).mean(1) for b in blocks]
        return np.concatenate(means)

    names = tuple(f"channel {number + 1}" for number in range(about.channels))
    warnings = []
    # A program that writes to a pipe cannot know the length, and states the largest there is.
    if path.stat().st_size + 1 < promised < 2**31:
        warnings.append(f"It is cut short. The {about.duration:,g} s that are there were read.")
    if step > 1:
        warnings.append(
            f"Its {about.samplerate:,} Hz were lowered to {fs:,g}, and sample numbers are at that rate."
        )
    return Recording(path.stem, fs, names, length, load, warnings=tuple(warnings))


def _samples_to_average(fs: int) -> int:
    """So many as leave a whole number of hertz, if that can be."""
    if not HIGHEST_RATE_HZ < fs <= HIGHEST_SOUND_HZ:
        return 1
    most = fs // _LOWERED_HZ
    return next((step for step in range(most, most // 2, -1) if fs % step == 0), most)
