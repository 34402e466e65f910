"""The errors that arrhy raises on purpose. Each message names the cause and, if any, the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class ArrhyError(Exception):
    """Base of every error that arrhy raises on purpose."""


class InputError(ArrhyError, ValueError):
    """A name, setting, address or file given by the user cannot be used."""


class RecordError(InputError):
    """One recording cannot be used; the others are not affected."""


class TransientError(ArrhyError):
    """A transfer failed in a way that another attempt may not."""


class StoreError(ArrhyError):
    """The store cannot be read or written."""


class DeadlineError(ArrhyError, TimeoutError):
    """A run or a task took longer than its settings allow."""


def unknown_name(kind: str, name: str, choices: Iterable[str], remedy: str = "") -> InputError:
    """The error for a name that is not among `choices`, with the nearest one if there is one."""
    known = list(choices)
    by_case = {choice.lower(): choice for choice in known}
    near = get_close_matches(name.lower(), by_case, n=1)
    hint = f" Did you mean {by_case[near[0]]!r}?" if near else ""
    listed = f" Choices: {abridge(known)}." if known else ""
    return InputError(f"Unknown {kind} {name!r}.{hint}{listed} {remedy}".strip())


def abridge(names: Iterable[str], most: int = 24) -> str:
    """A comma-separated list that stays short."""
    listed = list(names)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def describe(error: Exception) -> str:
    """Why something failed: our own errors say it themselves, and others need their type."""
    return (
        one_line(error)
        if isinstance(error, ArrhyError)
        else f"{type(error).__name__}: {one_line(error)}"
    )


def one_line(error: BaseException) -> str:
    """An exception's message on one line, or its type when it has none."""
    return " ".join(str(error).split()) or type(error).__name__
