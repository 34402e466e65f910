"""Choosing ECG leads by name."""

import re
from collections.abc import Sequence

from arrhy.base.errors import RecordError, abridge

_FIRST_CHOICES = ("MLII", "II", "ML2")
_SECOND_CHOICES = ("V1", "MV1", "MCL1", "V2", "MV2", "V5")
_ECG_NAME = re.compile(
    r"(M?L?(I{1,3})|D[123]|DI{1,3}|ML[1-9]|AV[RLF]|V|M?V[1-9]R?|MCL[1-6]?|C[MCS][1-6]|V[XYZ]|ES|AS|AI)"
)
#: Scalp electrodes, alone or against another, with any padding or unit. C3 alone may be a chest lead.
_SCALP = (
    r"^\W*(RAW\W?_?)?((FP|AF|FC|FT|CP|TP|PO|[FPOT])(\d+|Z)|[CIN]Z|C\d(?=[.-]))"
    r"[.\s]*([-:]\w+)?[.\s_]*([(\[]?[UΜM]V[)\]]?)?$"
)
_OTHER_SIGNAL = re.compile(
    r"EEG|EOG|EMG|RESP|PLETH|PPG|SPO2|SAO2|ABP|CVP|PAP|PRESS|TEMP|FLOW|SNORE|PULSE|GYRO|EDA|GSR|"
    r"CO2|ANNOT|MARKER|TRIGGER|STATUS|EVENT|LABEL|SYMBOL|QUALITY|BATTERY|BPM|PEAK|RATE|PHASE|ONSET|OFF|"
    r"(?<![A-Z])(ACC\w*|BP|ART|HR|RR|POS\w*)(?![A-Z])|"
    r"^(?!.*E[CK]G).*(THOR|ABDO)|"  # breathing belts, unless the name says ECG
    rf"(?<![A-Z])(TRIG\w*|TTL\d*|STIM\w*|SYNC\w*)(?![A-Z])|{_SCALP}"
)


def canonical_lead(name: str) -> str:
    """A lead's name without case, units, punctuation, or words such as "ECG" and "lead"."""
    bare = re.sub(r"[(\[].*?[)\]]|[_ ]([MUΜ]?V)$", "", name.strip().upper())
    bare = re.sub(r"[\W_]", "", bare)
    return re.sub(r"^(E[CK]G)?(LEAD)?(?=[A-Z])", "", bare) if not bare.endswith("G") else bare


def is_named_as_ecg(name: str) -> bool:
    known = re.search("E[CK]G|LEAD", name.upper()) or _ECG_NAME.fullmatch(canonical_lead(name))
    return bool(known) and not _OTHER_SIGNAL.search(name.upper())


def ecg_channels(names: Sequence[str]) -> list[int]:
    """The channels named as ECG; failing those, the ones not named as anything else."""
    named = [i for i, name in enumerate(names) if is_named_as_ecg(name)]
    return named or [i for i, name in enumerate(names) if not _OTHER_SIGNAL.search(name.upper())]


def other_channels(names: Sequence[str]) -> list[int]:
    """The channels that are named as something else than ECG."""
    return [i for i, name in enumerate(names) if _OTHER_SIGNAL.search(name.upper())]


def leads_among(names: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """Those of the `wanted` leads that a recording has."""
    return [name for name in wanted if _unmodified(name) in map(_unmodified, names)]


def choose_leads(names: Sequence[str], wanted: Sequence[str] = ()) -> tuple[int, ...]:
    """The indices of the one or two channels to analyse, the main lead first.

    `wanted` are lead names. Without them the main lead is MLII or II, and the second V1, where
    the recording has them; otherwise the ECG channels are taken in their own order.
    """
    canonical = [canonical_lead(name) for name in names]
    if wanted:
        return tuple(_find(name, names, canonical) for name in wanted)
    channels = ecg_channels(names)
    if not channels:
        raise RecordError(
            f"no ECG channel among {abridge(names) or 'its signals'}; name one with --lead"
        )
    chosen: list[int] = []
    for choices in (_FIRST_CHOICES, _SECOND_CHOICES):
        free = [i for i in channels if i not in chosen]
        preferred = [i for choice in choices for i in free if canonical[i] == choice]
        chosen += (preferred + free)[:1]
    return tuple(chosen)


def _find(name: str, names: Sequence[str], canonical: list[str]) -> int:
    if name in names:
        return names.index(name)
    if canonical_lead(name) in canonical:
        return canonical.index(canonical_lead(name))
    if _unmodified(name) in (plain := [*map(_unmodified, names)]):
        return plain.index(_unmodified(name))
    raise RecordError(f"no lead named {name!r}; it has {abridge(names)}")


def _unmodified(name: str) -> str:
    """A Holter's modified lead stands for the standard one: MLII for II, and MV1 for V1."""
    return re.sub(r"^ML(?=I+$)|^M(?=V\d$)", "", canonical_lead(name).replace("ML2", "MLII"))
