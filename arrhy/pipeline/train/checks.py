"""Refusing a method, its options or its parent, before anything is downloaded or started."""

import json
from functools import cache
from typing import cast

from arrhy.base.errors import unknown_name
from arrhy.methods.catalogue import find_method
from arrhy.methods.own.user_code import mistakes_in
from arrhy.models.options import options_of, with_options
from arrhy.models.own_network import OwnNetwork
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.train.loggers import check_logger
from arrhy.pipeline.train.parents import named_parent


def check_settings(settings: Settings) -> None:
    """What is quick. With several methods, each takes the options that it has."""
    check_logger(settings)
    for method in settings.methods:
        find_method(method)
        named_parent(method, settings)
    if settings.options:
        learners = [find_method(method).learner() for method in settings.methods]
        known = dict.fromkeys(name for learner in learners for name in options_of(learner))
        for name in (name for name in settings.options if name not in known):
            raise unknown_name("name for --set", name, ["epochs", *known])
        for learner in learners:
            with_options(learner, settings.options)


def check_networks(settings: Settings) -> None:
    """That, and a trial of each network of the user's own, which takes some seconds."""
    check_settings(settings)
    for name in settings.methods:
        if key := find_method(name).source_key:
            _try_network(name, key, json.dumps(settings.options))


@cache
def _try_network(name: str, source_key: str, options: str) -> None:
    from arrhy.training.networks.own_network import check_network

    method = find_method(name)
    learner = cast(OwnNetwork, method.learner())
    with mistakes_in(name):
        check_network(with_options(learner, json.loads(options)), method.classes)
