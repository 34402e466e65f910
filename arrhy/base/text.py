"""Decoding of text files as editors and spreadsheets save them."""

import codecs
from collections.abc import Iterable, Iterator

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """The encoding of a file that begins with `head`: by its mark, else by its bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) / 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode_text(data: bytes) -> str:
    """Text with Unix line ends, without a byte-order mark or a DOS end-of-file mark."""
    text = data.decode(detect_encoding(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def decode_lines(blocks: Iterable[bytes]) -> Iterator[str]:
    """The lines of a text that comes in blocks, without holding all of it."""
    decoder, rest = None, ""
    for block in blocks:
        decoder = decoder or codecs.getincrementaldecoder(detect_encoding(block))("replace")
        *lines, rest = (rest + decoder.decode(block)).replace("\r", "\n").split("\n")
        yield from lines
    yield rest
