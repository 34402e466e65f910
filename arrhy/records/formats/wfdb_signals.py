"""The digital values in a WFDB signal file, a stretch at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from arrhy.base.arrays import Array, Ints
from arrhy.base.errors import RecordError
from arrhy.records.formats.wfdb_header import Signal

#: For each storage format: so many samples take so many bytes, and have so many bits.
_PACKING = {
    8: (1, 1, 32), 16: (1, 2, 16), 24: (1, 3, 24), 32: (1, 4, 32), 61: (1, 2, 16), 80: (1, 1, 8),
    160: (1, 2, 16), 212: (2, 3, 12), 310: (3, 4, 10), 311: (3, 4, 10),
}  # fmt: skip
_FLAC_BITS = {508: 8, 516: 16, 524: 24}
_DIFFERENCES = 8


@dataclass(frozen=True)
class SignalFile:
    """A file of frames, each with the samples of all its `signals` in turn."""

    path: Path
    signals: Sequence[Signal]

    def __post_init__(self) -> None:
        if self._format not in _PACKING | _FLAC_BITS:
            raise RecordError(
                f"{self.path.name} is in storage format {self._format}, which is unknown"
            )

    @property
    def missing(self) -> int:
        """The value that marks a sample as missing."""
        return -(2 ** ((_FLAC_BITS.get(self._format) or _PACKING[self._format][2]) - 1))

    def frames_held(self) -> int:
        offset = self.signals[0].offset
        if self._format in _FLAC_BITS:
            return (self._flac_length() - offset) // self.signals[0].samples_a_frame
        samples, size, _ = _PACKING[self._format]
        return max(self.path.stat().st_size - offset, 0) * samples // size // self._width

    def read(self, start: int, stop: int) -> list[Array]:
        """Each signal's samples in frames `start` to `stop`, which the file must hold."""
        if self._format in _FLAC_BITS:
            return self._read_flac(start, stop)
        first = 0 if self._format == _DIFFERENCES else start
        frames = self._samples(first * self._width, stop * self._width).reshape(-1, self._width)
        edges = np.cumsum([signal.samples_a_frame for signal in self.signals])[:-1]
        columns = [column.ravel() for column in np.split(frames, edges, axis=1)]
        if self._format != _DIFFERENCES:
            return columns
        return [
            (signal.first_value + np.cumsum(column))[start * signal.samples_a_frame :]
            for signal, column in zip(self.signals, columns, strict=True)
        ]

    @property
    def _format(self) -> int:
        return self.signals[0].format

    @property
    def _width(self) -> int:
        return sum(signal.samples_a_frame for signal in self.signals)

    def _samples(self, start: int, stop: int) -> Array:
        samples, size, _ = _PACKING[self._format]
        first, last = start // samples, -(-stop // samples)
        data = np.zeros((last - first) * size, np.uint8)  # the last group may be written in part
        with self.path.open("rb") as file:
            file.seek(self.signals[0].offset + first * size)
            file.readinto(data.data)
        return _unpack(data, self._format)[start - first * samples : stop - first * samples]

    def _flac_length(self) -> int:
        import soundfile

        try:
            facts = soundfile.info(self.path)
        except soundfile.SoundFileError as error:
            raise RecordError(f"{self.path.name} is damaged, or is not FLAC") from error
        if facts.channels != len(self.signals):
            raise RecordError(f"{self.path.name} holds other signals than its header lists")
        return int(facts.frames)

    def _read_flac(self, start: int, stop: int) -> list[Array]:
        import soundfile

        each, offset = self.signals[0].samples_a_frame, self.signals[0].offset
        count = (stop - start) * each
        try:
            values, _ = soundfile.read(
                self.path, count, offset + start * each, dtype="int32", always_2d=True
            )
        except soundfile.SoundFileError as error:
            raise RecordError(f"{self.path.name} is truncated or damaged") from error
        if len(values) < count:
            raise RecordError(f"{self.path.name} is truncated or damaged")
        return list(values.T >> (32 - _FLAC_BITS[self._format]))


def _unpack(data: Array, storage: int) -> Array:
    if plain := {8: "i1", 16: "<i2", 32: "<i4", 61: ">i2"}.get(storage):
        return data.view(plain)
    if storage in (80, 160):  # offset binary
        return data.view("u1" if storage == 80 else "<u2").astype(np.int32) - (
            128 if storage == 80 else 32_768
        )
    if storage == 24:
        return np.pad(data.reshape(-1, 3), ((0, 0), (1, 0))).view("<i4")[:, 0] >> 8
    if storage == 212:
        low, shared, next_low = data.reshape(-1, 3).T.astype(np.int16)
        return _signed([low | (shared & 15) << 8, next_low | (shared >> 4) << 8], 12)
    if storage == 310:
        first, second = data.view("<u2").reshape(-1, 2).T.astype(np.int32)
        return _signed([first >> 1, second >> 1, first >> 11 | (second >> 11) << 5], 10)
    word = data.view("<i4")
    return _signed([word, word >> 10, word >> 20], 10)


def _signed(columns: list[Array], bits: int) -> Ints:
    """The columns interleaved, with their lowest `bits` read as two's complement."""
    values = np.column_stack(columns).ravel()
    spare = 8 * values.itemsize - bits
    return (values << spare) >> spare
