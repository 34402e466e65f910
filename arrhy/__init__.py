"""arrhy turns ECG recordings into labelled heartbeats.

The names in `__all__` are the public Python interface. They load on first use, so importing the
package costs nothing.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from arrhy.base.errors import ArrhyError, InputError
from arrhy.base.versions import VERSION as __version__

if TYPE_CHECKING:
    from arrhy.evaluation.score_files import score
    from arrhy.holter.annotate import annotate
    from arrhy.holter.delineate import delineate
    from arrhy.holter.model_inputs import model_inputs
    from arrhy.methods.own.network import network_method
    from arrhy.methods.own.strips import strip_method
    from arrhy.pipeline.api.evaluate import evaluate
    from arrhy.pipeline.api.load_beats import load_beats
    from arrhy.pipeline.api.load_strips import load_strips
    from arrhy.records.formats.read import read
    from arrhy.review.groups import group_beats
    from arrhy.signal.detectors.detect import detect_beats

__all__ = [
    "ArrhyError",
    "InputError",
    "__version__",
    "annotate",
    "delineate",
    "detect_beats",
    "evaluate",
    "group_beats",
    "load_beats",
    "load_strips",
    "model_inputs",
    "network_method",
    "read",
    "score",
    "strip_method",
]

_HOMES = {
    "annotate": "arrhy.holter.annotate",
    "delineate": "arrhy.holter.delineate",
    "evaluate": "arrhy.pipeline.api.evaluate",
    "load_beats": "arrhy.pipeline.api.load_beats",
    "network_method": "arrhy.methods.own.network",
    "load_strips": "arrhy.pipeline.api.load_strips",
    "model_inputs": "arrhy.holter.model_inputs",
    "strip_method": "arrhy.methods.own.strips",
    "group_beats": "arrhy.review.groups",
    "read": "arrhy.records.formats.read",
    "detect_beats": "arrhy.signal.detectors.detect",
    "score": "arrhy.evaluation.score_files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'arrhy' has no attribute {name!r}")
    return resolve_name(f"{_HOMES[name]}:{name}")
