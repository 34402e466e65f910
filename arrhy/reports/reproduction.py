"""The report of every published method beside its paper."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from arrhy.base.versions import software_versions
from arrhy.evaluation.comparison import Comparison
from arrhy.evaluation.results import Result, new_patient_warnings
from arrhy.methods.catalogue import find_method
from arrhy.reports.charts import BLUE, GREY, ORANGE, new_figure, to_svg
from arrhy.reports.pages import render


def render_reproduction(comparison: Sequence[Comparison], results: Sequence[Result]) -> str:
    return render(
        "reproduction.html",
        comparison=comparison,
        results=results,
        warnings=new_patient_warnings(results),
        methods={row.method: find_method(row.method) for row in comparison},
        plot=mixing_plot(comparison),
        versions=software_versions(),
    )


def mixing_plot(comparison: Sequence[Comparison]) -> Markup:
    """For each method, the fall from the paper's split to new patients."""
    rows = np.arange(len(comparison))
    with new_figure(10, 1.3 + 0.42 * len(rows)) as figure:
        own, macro = figure.subplots(1, 2, sharey=True)
        for axes, field in ((own, "value"), (macro, "macro_f1")):
            paper = [100 * getattr(row.paper, field) for row in comparison]
            new = [100 * getattr(row.inter_patient, field) for row in comparison]
            axes.hlines(rows, new, paper, color=GREY, alpha=0.4, linewidth=3)
            axes.plot(paper, rows, "o", color=ORANGE, markersize=9, label="ours, the paper's split")
            axes.plot(new, rows, "o", color=BLUE, label="ours, new patients")
            axes.grid(axis="x", alpha=0.25)
        published = [100 * row.published for row in comparison]
        own.plot(published, rows, "|", color="black", markersize=15, label="published")
        own.set(xlabel="the paper's own figure, %")
        own.set_yticks(rows, [row.method for row in comparison])
        own.invert_yaxis()
        macro.set(xlabel="macro F1, %", xlim=(0, 101))
        figure.legend(*own.get_legend_handles_labels(), loc="outside upper center", ncols=3)
        return to_svg(figure)
