"""Telling the operator: by a Prefect event, for automations, and by the webhook.

The webhook's URL is a secret, so it comes only from the environment.
"""

import logging
import os
import sys

from arrhy.base.errors import TransientError

VARIABLE = "ARRHY_WEBHOOK_URL"
RUN_FAILED = "run-failed"
#: The note on an error of which the flow has told the operator, so that its command need not.
ALERTED = "This failure was reported by its flow."


def alert(event: str, text: str, is_printed: bool = False, **details: str | None) -> None:
    if is_printed:
        print(f"WARNING: {text}", file=sys.stderr, flush=True)
    emit(event, text, **details)
    call_webhook(event, text)


def emit(event: str, text: str, **details: str | None) -> None:
    """As `arrhy.EVENT`. One that names a method is about that method's champion."""
    from prefect.events import emit_event

    about = f"champion.{details['method']}" if "method" in details else "pipeline"
    resource = {"prefect.resource.id": f"arrhy.{about}", "prefect.resource.name": about}
    emit_event(f"arrhy.{event}", resource, payload={"text": text, **details})


def call_webhook(event: str, text: str) -> None:
    """POST `event` and `text` as JSON, if a webhook is set. Its failure never fails a run."""
    if not (url := os.environ.get(VARIABLE)):
        return
    import httpx

    from arrhy.base.retries import with_retries

    logging.getLogger("httpx").setLevel(logging.WARNING)  # it would log the URL

    def post() -> None:
        try:
            httpx.post(
                url, json={"event": event, "text": f"arrhy: {text}"}, timeout=5
            ).raise_for_status()
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise TransientError(type(error).__name__) from None

    try:
        with_retries(post, attempts=3)
    except TransientError as error:
        print(f"The webhook in {VARIABLE} could not be called ({error}).", file=sys.stderr)
