"""WFDB annotation symbols, and the named maps from symbols to classes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from arrhy.base.arrays import Array

#: Symbols that mark a beat. A flutter wave, `!`, does not.
BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")


@dataclass(frozen=True)
class ClassMap:
    """Classes, in the order of a confusion matrix, and the symbols that fall in each."""

    name: str
    description: str
    members: Mapping[str, str]

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(self.members)

    @property
    def is_aami(self) -> bool:
        return self.classes == tuple("NSVFQ")

    def aami_class(self, name: str) -> str:
        """The AAMI class that one of this map's classes belongs to; empty if none."""
        symbol = self.members[name][:1] or {"VT": "V", "VF": "V", "SVT": "S"}.get(name, "")
        return str(DE_CHAZAL.classify(np.array([symbol]))[0])

    def classify(self, symbols: Array) -> Array:
        """The class of each symbol; an empty string for a symbol in none."""
        labels = np.full(len(symbols), "", dtype=f"U{max(map(len, self.members))}")
        for label, members in self.members.items():
            labels[np.isin(symbols, list(members))] = label
        return labels


EC57 = ClassMap(
    "ec57",
    "AAMI classes as ANSI/AAMI EC57 scores them: escape beats e and j are S",
    {"N": "NLRB", "S": "AaJSejn", "V": "VrE", "F": "F", "Q": "Q/f?"},
)
DE_CHAZAL = ClassMap(
    "de-chazal",
    "AAMI classes as the literature after de Chazal uses them: escape beats e and j are N",
    {"N": "NLRBej", "S": "AaJSn", "V": "VrE", "F": "F", "Q": "Q/f?"},
)
NLRVA = ClassMap(
    "nlrva",
    "normal, left and right bundle branch block, ventricular and atrial premature beats; "
    "other beats are left out",
    {"N": "N", "L": "L", "R": "R", "V": "V", "A": "A"},
)
