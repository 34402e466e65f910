import numpy as np

from arrhy.records.databases import DATABASES
from arrhy.records.labels.annotations import Annotations
from arrhy.records.labels.cycles import label_cycles
from arrhy.records.labels.reference import Reference

SYMBOLS = "NANAAAV+VV+[]N"
MARKS = Annotations(
    100 * np.arange(len(SYMBOLS)),
    np.array(list(SYMBOLS)),
    np.zeros(len(SYMBOLS), int),
    np.array([{7: "(VT", 10: "(N"}.get(index, "") for index in range(len(SYMBOLS))]),
)


def reference_in(database):
    labels = DATABASES[database].labels
    return Reference(MARKS, 100, labels, np.array([[0, 9999]]), labels.has_beat_classes, True)


def test_cycles_are_labelled_by_symbol_run_and_rhythm():
    peaks, labels = label_cycles(reference_in("mitdb"), np.array([5, 1130, 1160]))
    assert " ".join(labels) == "NSR APC NSR SVT SVT SVT PVC VT VT VF VF NSR"
    assert peaks[labels == "VF"].tolist() == [1130, 1160]


def test_a_database_without_beat_classes_gives_only_its_rhythms():
    _, labels = label_cycles(reference_in("cudb"), np.array([1130]))
    assert labels[labels != ""].tolist() == ["VT", "VT", "VF"]
