"""Why Ouelli's methods fall short of their paper: other readings of it, on the same features.

Five-fold cross-validation over up to 300 cycles a class, patients mixed. It uses the cycles that
the `paper` protocol tests on.
"""

from collections.abc import Callable

import numpy as np
from recordings import Annotated, annotated, parser
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline

import arrhy
from arrhy.base.arrays import Array, Floats
from arrhy.methods.catalogue import find_method
from arrhy.records.databases import DATABASES
from arrhy.records.labels.cycles import label_cycles
from arrhy.records.labels.reference import Reference
from arrhy.signal.filters import high_pass
from arrhy.signal.gaps import bridge_gaps

ONE_RECORD_A_CLASS = {
    "mitdb/100": "NSR",
    "mitdb/209": "APC",
    "mitdb/119": "PVC",
    "cudb/cu02": "VT",
    "cudb/cu01": "VF",
    "svdb/800": "SVT",
}
Records = dict[str, Annotated]


def cycles(
    records: Records, name: str, by_record: bool, change: Callable[[Floats, float], Floats]
) -> tuple[Floats, Array]:
    method = find_method(name)
    features, classes = [], []
    for key, record in records.items():
        if record.signal.shape[1] < method.filtering.min_leads:
            continue
        labels = DATABASES[key.split("/")[0]].labels
        whole = np.array([[0, len(record.signal)]])
        reference = Reference(
            record.reference, record.fs, labels, whole, labels.has_beat_classes, True
        )
        detections = arrhy.detect_beats(record.signal[:, 0], record.fs, detector=method.detector)
        peaks, labels = label_cycles(reference, detections)
        wanted = [label for label in method.classes if key in method.paper.records[label]]
        if by_record:
            wanted = [ONE_RECORD_A_CLASS.get(key, "none")]
            labels = np.full(len(peaks), wanted[0]) if wanted[0] in ("VT", "SVT") else labels
        kept = np.isin(labels, wanted)
        signal = change(bridge_gaps(record.signal), record.fs)
        features.append(method.feature_extractor(signal, record.fs)(peaks)["vector"][kept])
        classes.append(labels[kept])
    x, y, rng = np.vstack(features), np.concatenate(classes), np.random.default_rng(0)
    drawn = np.concatenate([rng.permutation(np.flatnonzero(y == c))[:300] for c in np.unique(y)])
    return x[drawn].astype(np.float64), y[drawn]


def main() -> None:
    source = parser(__doc__).parse_args().source
    keys = {
        key
        for m in ("ar-qdf", "mvar-mlp")
        for ks in find_method(m).paper.records.values()
        for key in ks
    }
    records = {
        key: next(annotated(source, key.split("/")[0], [key.split("/")[1]])) for key in sorted(keys)
    }
    readings = {
        "as built": (False, lambda x, fs: x),
        "baseline removed": (False, lambda x, fs: high_pass(x, fs, 0.5)),
        "offset of 5 mV, as in raw counts": (False, lambda x, fs: x + 5),
        "one record a class; all of cu02 VT, all of 800 SVT": (True, lambda x, fs: x),
    }
    print(
        "| reading | AR, discriminant | AR, extra trees | MVAR, extra trees |\n" + "|---" * 4 + "|"
    )
    for reading, (by_record, change) in readings.items():
        one, two = (cycles(records, name, by_record, change) for name in ("ar-qdf", "mvar-mlp"))
        trees, folds = (
            ExtraTreesClassifier(random_state=0),
            StratifiedKFold(5, shuffle=True, random_state=0),
        )
        discriminant = make_pipeline(PCA(whiten=True), QuadraticDiscriminantAnalysis(tol=1e-12))
        scores = [
            cross_val_score(model, *data, cv=folds).mean()
            for model, data in ((discriminant, one), (trees, one), (trees, two))
        ]
        print("|", " | ".join([reading, *(f"{100 * score:.1f}" for score in scores)]), "|")


if __name__ == "__main__":
    main()
