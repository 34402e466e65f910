"""A beat as a map of frames: its shape, and each frame's energy, zero crossings and maximum."""

import numpy as np

from arrhy.base.arrays import Floats


def frame_map(beats: Floats, frame: int) -> Floats:
    """(beats, 4, frames): mean, root energy, zero-crossing rate and maximum of each frame.

    `beats` is (beats, samples), and its length is a multiple of `frame`.
    """
    positive = beats > 0
    crossings = np.diff(positive, axis=1, prepend=positive[:, :1]).astype(np.float32)
    channels = [
        _by_frame(beats, frame).mean(axis=0),
        # The root of the energy keeps the QRS complex from dwarfing every other frame.
        np.sqrt(_by_frame(beats**2, frame).mean(axis=0)),  # eq. 13
        _by_frame(crossings, frame).mean(axis=0),  # eq. 14
        _by_frame(np.abs(beats), frame).max(axis=0),
    ]
    return np.stack(channels, axis=1)


def _by_frame(beats: Floats, frame: int) -> Floats:
    """(position in frame, beats, frames): NumPy reduces a leading axis far faster."""
    return np.stack([beats[:, offset::frame] for offset in range(frame)])
