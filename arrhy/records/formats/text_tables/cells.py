"""Numbers and clock times, as people and spreadsheets write them."""

import re
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import pandas as pd
from dateutil.parser import parse

from arrhy.base.arrays import Floats, Mask
from arrhy.records.formats.tables.timeline import DAY_S

_NOTHING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "#num!", "#value!")
_CLOCK = re.compile(
    r"(?:(?P<hours>\d+):)?(?P<minutes>\d+):(?P<seconds>\d\d(?:[.,]\d+)?)\s*(?P<half>[ap]m)?"
    r"\s*(?:(?P<zone_hours>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_ZONE_OR_DAYS = re.compile(r"\bdays?\b|\s[A-Z]{3,5}\s*$")
_PADDING = " \t'\"[]\u00a0\u202f\ufeff\x1a"


def tidy(cell: str) -> str:
    return cell.strip(_PADDING.replace("[]", ""))


def is_nothing(cell: str) -> bool:
    return tidy(cell).lower() in _NOTHING


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.search(cell)) and not re.search(r"[a-zA-Z]{4}", _ZONE_OR_DAYS.sub("", cell))


def start_in(row: str) -> datetime | None:
    """The timestamp in a row, as its own clock shows it. A time with no date may be elapsed time.

    Only a date that starts with its year is unmistakable. Any other gives the year 1: no date.
    """
    found = re.search(r"(\d+[-./]\d\d?[-./]\d+)[T_ ]+(\d\d?:\d\d:\d\d(\.\d+)?( ?[AaPp][Mm])?)", row)
    if not found:
        return None
    try:
        return parse(
            f"{found[1] if found[1][:4].isdigit() else ''} {found[2]}", default=datetime.min
        )
    except (ValueError, OverflowError):
        return None


def is_value(cell: str) -> bool:
    """Whether a cell holds a number or a time."""
    number = (
        r"=?[\"(]?[+\-\u2212]?([\d.,'\u2019 \u00a0\u202f]*\d[.,]?([eE][+-]?\d+)?|inf)[\")\-\u2212]?"
    )
    return bool(re.fullmatch(number, tidy(cell))) or is_clock(cell)


def to_numbers(column: pd.Series, decimal: str) -> tuple[Floats, Mask]:
    """A column's values, NaN where there is none, and which cells hold something else."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(np.float64), np.zeros(len(column), bool)
    text = _tidied(column)
    grouping = "," if decimal == "." else "."
    # A separator of thousands stands before exactly three digits; anything else is not guessed at.
    grouped = text.str.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{decimal}\d*)?")
    bare = text.where(~grouped, text.str.replace(grouping, "", regex=False))
    bare = bare.str.replace("[ '\u2019\u00a0\u202f]", "", regex=True).str.replace(
        decimal, ".", regex=False
    )
    values = pd.to_numeric(bare, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    return values, np.isnan(values) & ~text.isin(_NOTHING).to_numpy()


@dataclass
class Calendar:
    """Turns one column's dates into days since its first."""

    first: tuple[date, date] | None = None

    def days(self, text: str) -> float:
        """01/02 may be either of two days. The reading that moves least, and forwards, is taken."""
        if elapsed := re.match(r"(\d+) ?d", text):
            return int(elapsed[1])
        try:
            is_iso = bool(re.match(r"\d{4}", text))
            one, other = (parse(text, dayfirst=d and not is_iso).date() for d in (True, False))
        except (ValueError, OverflowError):
            return 0
        self.first = self.first or (one, other)
        moves = [(now - first).days for now, first in zip((one, other), self.first, strict=True)]
        return min(moves, key=lambda days: (days < 0, abs(days)))


def to_clock_seconds(column: pd.Series, calendar: Calendar) -> tuple[Floats, Mask]:
    """Seconds since the midnight before the first date, or elapsed."""
    text = _tidied(column)
    parts = text.str.extract(_CLOCK)
    number = parts.drop(columns="half").apply(lambda c: c.str.replace(",", ".").astype("float64"))
    hours, zone = number["hours"].fillna(0), number["zone_hours"].fillna(0)
    hours = hours.where(parts["half"].isna(), hours % 12 + 12 * (parts["half"] == "pm"))
    minutes = number["minutes"] - np.sign(zone) * number["zone_minutes"].fillna(0)
    values = ((hours - zone) * 3600 + minutes * 60 + number["seconds"]).to_numpy(np.float64)
    which, dates = pd.factorize(
        text.str.replace(r"[t_ ]*\d+:\d.*", "", regex=True).where(values >= -DAY_S, "")
    )
    values = (
        values + DAY_S * np.array([calendar.days(each) if each else 0 for each in dates])[which]
    )
    return values, np.isnan(values) & ~text.isin(_NOTHING).to_numpy()


def _tidied(column: pd.Series) -> pd.Series:
    text = (
        column.astype("string")
        .fillna("")
        .astype("str")
        .str.normalize("NFKC")
        .str.strip(_PADDING + "=")
        .str.lower()
    )
    # Accountants' programs write a negative number in brackets, or with its sign behind it.
    text = text.str.replace("\u2212", "-").str.replace(r"^\((.*)\)$", r"-\1", regex=True)
    return text.str.replace(r"^([\d.,]+)-$", r"-\1", regex=True)
