"""Rendering of templates. Everything from outside is escaped."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from arrhy.base.versions import FORMAT_VERSION
from arrhy.reports.numbers import clock, counted, duration, percent, share


def render(template: str, **context: object) -> str:
    """A page that needs no other file and no network."""
    return _environment().get_template(template).render(format=FORMAT_VERSION, **context)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("arrhy.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        percent=percent,
        clock=clock,
        duration=duration,
        share=share,
        counted=counted,
        thousands="{:,}".format,
    )
    return environment
