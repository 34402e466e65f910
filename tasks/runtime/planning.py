"""Handing a command's plan to the flow that it starts. A flow's parameters cannot carry one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from arrhy.pipeline.ingest.plan import Plan, plan_ingest
from arrhy.pipeline.settings import Settings

_made_early: list[Plan] = []


@contextmanager
def planned_early(plan: Plan) -> Iterator[None]:
    """The next ingest takes this plan, and does not ask the source and the store again."""
    _made_early.append(plan)
    try:
        yield
    finally:
        _made_early.clear()


def take_plan(databases: Sequence[str], settings: Settings, prefer_store: bool) -> Plan:
    return _made_early.pop() if _made_early else plan_ingest(databases, settings, prefer_store)
