"""Progress bars on standard error."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console

from arrhy.base.progress import Progress, silent


@contextmanager
def progress_bar(title: str, transient: bool = False) -> Iterator[Progress]:
    """A live bar on a terminal; in a log, one line when the work ends, unless `transient`."""
    console = Console(stderr=True)
    if transient and not console.is_terminal:
        yield silent
        return
    from rich import progress as bars

    with bars.Progress(
        bars.TextColumn("{task.description:<26}", markup=False),
        bars.BarColumn(bar_width=20),
        bars.MofNCompleteColumn(),
        bars.TextColumn("{task.fields[note]}", markup=False),
        bars.TimeElapsedColumn(),
        console=console,
        # A thread to redraw it would keep `annotate` from forking.
        auto_refresh=not transient,
        refresh_per_second=4,
        redirect_stdout=False,
        transient=transient,
    ) as display:
        bar = display.add_task(title, total=None, note="")
        yield lambda done, total, note: display.update(
            bar, completed=done, total=total, note=note, refresh=transient
        )
        if display.tasks[0].total is None:  # it never had a step to take
            display.update(bar, completed=1, total=1)
