"""Copies of carts' files that ecgdatakit reads rightly.

It reads only the first stretch of a DICOM or aECG file, and refuses SCP that counts samples from 0.
"""

import re
import struct
from binascii import crc_hqx
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from arrhy.records.formats.limits import from_extra

_HL7 = "urn:hl7-org:v3"


def longest_part(path: Path, folder: Path) -> tuple[Path, int]:
    """The file, or a copy in `folder` that has only its longest stretch; and how many it has."""
    suffix = path.suffix.lower()
    rewrite = {".xml": _cut_aecg, ".scp": _renumber_scp}.get(suffix, _cut_dicom)
    count = rewrite(path, copy := folder / path.name)
    return copy if copy.exists() else path, max(count, 1)


def _renumber_scp(path: Path, copy: Path) -> int:
    """By EN 1064, section 0 points to section 3, which has each lead's first and last sample."""
    data = bytearray(path.read_bytes())
    with suppress(struct.error, KeyError, IndexError):
        pointers = data[22 : 6 + struct.unpack_from("<I", data, 10)[0]]
        sections = struct.iter_unpack("<HII", pointers[: len(pointers) // 10 * 10])
        start, size = {number: (place - 1, size) for number, size, place in sections}[3]
        places = range(start + 18, start + 18 + 9 * data[start + 16], 9)
        spans = {place: struct.unpack_from("<II", data, place) for place in places}
        if any(first == 0 for first, _ in spans.values()):
            parts = [(start, start + size), (0, len(data))]
            # What a checksum was off by stays, so that a damaged file still shows it.
            faults = [_checksum_fault(data, *part) for part in parts]
            for place, (first, last) in spans.items():
                # Some count the last sample from 0 too. The others give the length, which is even.
                struct.pack_into("<II", data, place, first + 1, last + last % 2)
            for (first, stop), fault in zip(parts, faults, strict=True):
                struct.pack_into("<H", data, first, crc_hqx(data[first + 2 : stop], 0xFFFF) ^ fault)
            copy.write_bytes(data)
    return 1


def _checksum_fault(data: bytearray, first: int, stop: int) -> int:
    return crc_hqx(data[first + 2 : stop], 0xFFFF) ^ int.from_bytes(
        data[first : first + 2], "little"
    )


def _cut_dicom(path: Path, copy: Path) -> int:
    def duration_s(group: Any) -> float:
        return float(group.NumberOfWaveformSamples) / float(group.SamplingFrequency)

    whole = from_extra("pydicom", "DICOM files").dcmread(path, force=True)
    groups = [
        group
        for group in whole.get("WaveformSequence") or ()
        if not re.search("MEDIAN|REPRESENT|AVERAGE", str(group.get("MultiplexGroupLabel")).upper())
    ]
    if len(groups) > 1:
        whole.WaveformSequence = [max(groups, key=duration_s)]
        whole.save_as(copy)
    return len(groups)


def _cut_aecg(path: Path, copy: Path) -> int:
    """A series may hold several sets of sequences, one after the other."""
    try:
        tree = ElementTree.parse(path)
    except (ElementTree.ParseError, ValueError):
        return 1  # ecgdatakit knows more encodings, and has the last word
    parts = [
        (outer, series, inner)
        for outer in tree.findall("{*}component")
        for series in outer.findall("{*}series")
        if series.find("{*}code[@code='REPRESENTATIVE_BEAT']") is None
        for inner in series.findall("{*}component")
        if inner.find("{*}sequenceSet") is not None
    ]
    if len(parts) > 1:
        kept = max(parts, key=lambda part: _duration_s(part[2]))
        for outer in {outer for outer, _, _ in parts} - {kept[0]}:
            tree.getroot().remove(outer)
        for inner in (inner for _, series, inner in parts if series is kept[1]):
            if inner is not kept[2]:
                kept[1].remove(inner)
        ElementTree.register_namespace("", _HL7)
        tree.write(copy, "utf-8", xml_declaration=True)
    return len(parts)


def _duration_s(part: ElementTree.Element) -> float:
    samples = max((len((d.text or "").split()) for d in part.findall(".//{*}digits")), default=0)
    step = next((each.attrib for each in part.findall(".//{*}increment")), {})
    scale = {"ms": 1e-3, "us": 1e-6}.get(step.get("unit", ""), 1)
    return samples * float(step.get("value", 0)) * scale
