"""How long work reports its progress without knowing who is watching."""

from collections.abc import Callable

#: Called with the steps done, the steps in all, and a short note.
Progress = Callable[[int, int, str], None]


def silent(done: int, total: int, note: str) -> None:
    """Ignore progress."""
