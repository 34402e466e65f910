"""Writing WFDB annotation files. wfdb's writer limits record names, and takes seconds a day."""

import struct
from collections.abc import Sequence

from arrhy.records.labels.annotations import Annotations

_CODES = {
    "N": 1, "V": 5, "F": 6, "S": 9, "Q": 13, "~": 14, "|": 16, '"': 22, "+": 28, "?": 30, "[": 32,
    "]": 33,
}  # fmt: skip
_SKIP, _NUMBER, _SUBTYPE, _NOTE = 59, 60, 61, 63
_LONGEST_STEP, _LONGEST_SKIP = 1023, 2**31 - 1


def encode_annotations(annotations: Annotations, fs: float, comments: Sequence[str] = ()) -> bytes:
    """The MIT format: 16-bit words of a 6-bit code and the samples since the last annotation.

    `comments` are ASCII, of at most 255 characters. Readers pass over them.
    """
    notes = [f"## time resolution: {fs:.12g}", *comments]
    parts = [_word(_CODES['"'], 0) + _note(text) for text in notes]
    parts += [_skip(-1), _word(0, 1)]  # the null annotation that ends the file's own definitions
    previous, number = 0, -1
    columns = (annotations.sample, annotations.symbol, annotations.subtype, annotations.note)
    for sample, symbol, subtype, note in zip(*(column.tolist() for column in columns), strict=True):
        step, previous = sample - previous, sample
        # WFDB allows one annotation for a sample, number and channel, and sorts them in that order.
        earlier, number = max(number, 0), 0 if step else number + 1
        while step > _LONGEST_STEP:
            parts.append(_skip(min(step, _LONGEST_SKIP)))
            step -= min(step, _LONGEST_SKIP)
        parts.append(_word(_CODES[symbol], step))
        if subtype:
            parts.append(_word(_SUBTYPE, subtype & 0xFF))
        if number != earlier:
            parts.append(_word(_NUMBER, number))
        if note:
            parts.append(_note(note))
    return b"".join([*parts, _word(0, 0)])


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


def _skip(samples: int) -> bytes:
    return _word(_SKIP, 0) + struct.pack("<hH", samples >> 16, samples & 0xFFFF)


def _note(text: str) -> bytes:
    return _word(_NOTE, len(text)) + text.encode("ascii") + b"\0" * (len(text) % 2)
