"""Calling the operator's webhook. Its URL is a secret, so it comes only from the environment."""

import logging
import os
import sys

from arrhy.base.errors import TransientError
from arrhy.base.retries import with_retries

VARIABLE = "ARRHY_WEBHOOK_URL"
RUN_FAILED = "run-failed"
_sent: set[str] = set()


def notify(event: str, text: str) -> None:
    """POST `event` and `text` as JSON, if a webhook is set. Its failure never fails a run."""
    if not (url := os.environ.get(VARIABLE)):
        return
    import httpx

    logging.getLogger("httpx").setLevel(logging.WARNING)  # it would log the URL

    def post() -> None:
        try:
            httpx.post(
                url, json={"event": event, "text": f"arrhy: {text}"}, timeout=5
            ).raise_for_status()
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise TransientError(type(error).__name__) from None

    _sent.add(event)
    try:
        with_retries(post, attempts=3)
    except TransientError as error:
        print(f"The webhook in {VARIABLE} could not be called ({error}).", file=sys.stderr)


def notify_failure_once(text: str) -> None:
    """For a command that failed: its flow may have said so already."""
    if RUN_FAILED not in _sent:
        notify(RUN_FAILED, text)
