"""Charts as inline SVG."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from arrhy.base.figures import Epoch

BLUE, ORANGE, GREY = "#2563a8", "#d1600f", "#667080"


@contextmanager
def new_figure(width_in: float, height_in: float) -> Iterator[Figure]:
    """A figure in the pages' style. Call `to_svg` before leaving."""
    with matplotlib.rc_context(
        {
            "svg.fonttype": "none",
            "svg.hashsalt": "arrhy",
            "text.parse_math": False,
            "font.size": 9,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.edgecolor": GREY,
            "legend.frameon": False,
        }
    ):
        yield Figure((width_in, height_in), layout="constrained")


def to_svg(figure: Figure) -> Markup:
    buffer = io.StringIO()
    blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    figure.savefig(buffer, format="svg", transparent=True, metadata=blank)
    drawing = buffer.getvalue()
    return Markup(drawing[drawing.index("<svg") :])  # matplotlib escapes the text in it


def training_curves(history: Sequence[Epoch]) -> Markup:
    epochs = range(1, len(history) + 1)
    with new_figure(10, 2.8) as figure:
        is_validated = history[0].validation_loss is not None
        loss, *others = figure.subplots(1, 1 + is_validated, squeeze=False)[0]
        loss.plot(epochs, [e.train_loss for e in history], ".-", color=BLUE, label="training")
        loss.set(xlabel="epoch", ylabel="loss")
        for accuracy in others:
            held_out = np.array([(e.validation_loss, e.validation_accuracy) for e in history])
            loss.plot(epochs, held_out[:, 0], ".-", color=ORANGE, label="validation")
            accuracy.plot(epochs, 100 * held_out[:, 1], ".-", color=ORANGE)
            accuracy.set(xlabel="epoch", ylabel="validation accuracy, %")
        loss.legend()
        for axes in (loss, *others):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        return to_svg(figure)
