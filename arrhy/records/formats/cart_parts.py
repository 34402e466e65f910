"""A DICOM or aECG file may hold several stretches of signal. ecgdatakit reads only the first."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from arrhy.records.formats.limits import from_extra

_HL7 = "urn:hl7-org:v3"


def longest_part(path: Path, folder: Path) -> tuple[Path, int]:
    """The file, or a copy in `folder` that has only its longest stretch; and how many it has."""
    suffix = path.suffix.lower()
    cut = _cut_aecg if suffix == ".xml" else _cut_dicom if suffix != ".scp" else None
    count = cut(path, copy := folder / path.name) if cut else 1
    return (copy, count) if count > 1 else (path, 1)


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
