"""What the lines above a table say: the rate, the unit, and the names of the channels.

Nothing else is taken from them, so a patient's name or date of birth reaches no output.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress

from arrhy.records.leads import is_named_as_ecg, other_channels
from arrhy.records.recording import HIGHEST_RATE_HZ, LOWEST_RATE_HZ

_NUMBER = r"(?<![\d.])(\d(?:\d|[.,'\u2019\u066b]\d| \d{3}\b)*(?:e[+-]?\d{1,3})?)"
_HERTZ = (
    r"(k|kilo|к)?(?:hz|hert?z\w*|herc\w*|hertsi\w*|гц|герц\w*|赫兹|赫茲|ヘルツ|헤르츠|هرتز|הרץ|हर्ट्ज़?|เฮิรตซ์"
    r"|sps|(?:samples?|sa?|1) ?(?:/|per) ?s(?:ec(?:ond)?)?)(?![a-z])"
)
_SECONDS = r"(m|milli|u|μ|micro|mikro|м)?(?:s|с|se[ck]\w*|segundos?)(?![a-z])"
_SAMPLING = re.compile(
    r"sampl|abtast|messrate|chantillon|muestr|campion|amostr|bemonster|próbkow|vzork|дискретиз|"
    r"采样|採樣|取樣|サンプ|샘플|\b(fs|sfreq|srate)\b"
)
_INTERVAL = re.compile(r"interval|period|périod|delta|increment|\bstep|\bdt\b|интервал|间隔|間隔")
_NOT_SAMPLING = re.compile(
    r"filt|notch|pass|cut|band|mains|line|netz|power|range|heart|herzfreq|\b[hl]pf?\b|фильтр|"
    r"\d ?(hz)? ?(-|\u2013|to|bis|\.\.) ?\d+ ?k?hz"
)
_PERSONAL = re.compile(
    r"^\W*((first|last|full|sur|vor|nach|patient\w*)\W*)?(name|nom|nombre|nome|naam|namn|navn|имя)\W*$"
    r"|patient|paciente|paziente|subject|birth|geburt|naissance|nacimiento|nascita|姓名|名前|氏名",
    re.IGNORECASE,
)
_CHANNELS = re.compile(
    r"label|chann|[ck]anal|lead|ableit|d[eé]riv|signal|colu|spalte", re.IGNORECASE
)
VOLTS = r"(m|u|µ|μ|n|milli|micro|nano)?(v|volts?)"


def stated_rate(lines: Sequence[str]) -> float | None:
    """The sampling rate, where the lines state one and only one."""
    found = [rate for line in lines for part in _statements(line) for rate in _rates(part)]
    found = [(sure, hz) for sure, hz in found if LOWEST_RATE_HZ <= hz <= HIGHEST_RATE_HZ]
    # Without a word for sampling, 50 and 60 Hz are more likely the mains.
    rates = {hz for sure, hz in found if sure} or {hz for _, hz in found} - {50.0, 60.0}
    return max(rates) if rates and max(rates) < 1.001 * min(rates) else None


def _statements(line: str) -> list[str]:
    """A line of JSON, or of several `key=value`, makes several statements."""
    text = unicodedata.normalize("NFKC", line).lower().replace("_", " ")
    if len(re.findall("[:=]", text.replace(":=", "="))) < 2:
        return [text]
    return re.split(r"[;{}|]|[,\t]\s*(?=\D)", text)


def _rates(text: str) -> Iterator[tuple[bool, float]]:
    """Each rate that a statement might give, and whether it says that it is of sampling."""
    if _NOT_SAMPLING.search(text):
        return
    is_sampling, gap = bool(_SAMPLING.search(text)), r"[\s\"',;(\[]*"
    is_interval = _INTERVAL.search(text) or re.search(rf"{_SECONDS} ?(/|per|pro|par) ?\w", text)
    if hertz := re.search(rf"{_NUMBER}{gap}{_HERTZ}", text):
        yield is_sampling, _number(hertz[1], 1000 if hertz[2] else 1)
    elif hertz := re.search(rf"(?<![a-z]){_HERTZ}\W*{_NUMBER}", text):
        yield is_sampling, _number(hertz[2], 1000 if hertz[1] else 1)
    elif is_interval and (number := re.search(_NUMBER, text)):
        unit = re.search(rf"(?:[\d(\[]|\bin)[\s\",;]*{_SECONDS}", text)
        prefix = unit[1] if unit else None
        scale = 1 if not prefix else 1e-3 if prefix in ("m", "milli", "м") else 1e-6
        with suppress(ValueError, ZeroDivisionError):
            hz = 1 / (scale * float(number[1].replace(",", ".")))
            yield is_sampling, float(round(hz)) if abs(hz - round(hz)) < 5e-4 * hz else hz
    elif is_sampling and (bare := re.search(rf"(?:rate|freq\w*|fs)\W*{_NUMBER}\W*$", text)):
        yield True, _number(bare[1], 1)


def _number(text: str, scale: float) -> float:
    """1.000 and 1,000 are a thousand, because 1 Hz is no rate; 512,4 is not 5124."""
    text = re.sub("[ '\u2019]", "", text).replace("\u066b", ".")
    *groups, last = re.split("[.,]", text)
    decimal = float(f"{''.join(groups)}.{last}" if groups else last) * scale
    is_grouped = len(last) == 3 and decimal < LOWEST_RATE_HZ
    return float("".join([*groups, last])) * scale if is_grouped else decimal


def stated_unit(lines: Sequence[str]) -> str:
    """The unit of voltage that a line such as `Unit,µV` gives to all channels."""
    pattern = rf"[^\d]*\w[\"\s]*[,;:=\t][\W]*({VOLTS})\W*"
    units = {found[1] for line in lines if (found := re.fullmatch(pattern, line, re.IGNORECASE))}
    return units.pop() if len(units) == 1 else ""


def is_personal(key: str) -> bool:
    return bool(_PERSONAL.search(key))


def listed_names(lines: Sequence[str], width: int) -> list[str] | None:
    """A name for each column, from a line such as `Labels: ECG, RESP`."""
    for line in lines:
        key, *rest = re.split(r"[:=]+|[,;\t]", line, maxsplit=1)
        names = [n for cell in re.split(r"[,;\t]", "".join(rest)) if (n := cell.strip(" \"'"))]
        if len(names) == width and _CHANNELS.search(key) and all(map(_is_signal, names)):
            return names
    return None


def _is_signal(name: str) -> bool:
    return len(name) < 24 and (is_named_as_ecg(name) or bool(other_channels([name])))
