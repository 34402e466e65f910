"""Refusing a method, its options or its parent, before anything is downloaded or started."""

import json
from collections.abc import Sequence
from functools import cache
from typing import cast

from arrhy.base.errors import InputError, unknown_name
from arrhy.methods.catalogue import STRIP_METHOD, find_method
from arrhy.methods.method import Method
from arrhy.methods.own.user_code import mistakes_in
from arrhy.models.options import options_of, with_options
from arrhy.models.own_network import OwnNetwork
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.train.loggers import check_logger
from arrhy.pipeline.train.parents import named_parent
from arrhy.records.databases import DATABASES, REVIEWED_DATABASE, Database, find_database
from arrhy.records.labels.conventions import Conventions
from arrhy.records.labels.diagnoses import RHYTHM, SNOMED, WORD, kind_of_code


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


def check_databases(databases: Sequence[str], settings: Settings) -> None:
    """Refuse a method that, by the catalogue, none of the databases can train."""
    known = [find_database(name) for name in databases]
    if settings.annotator or settings.labels or not all(each.name in DATABASES for each in known):
        return
    for method in map(find_method, settings.methods):
        if known and all(faults := [_why_unfit(method, database) for database in known]):
            raise InputError(
                f"{method.name} cannot be trained on {' or '.join(databases)}: {faults[0]}"
            )


def _why_unfit(method: Method, database: Database) -> str:
    labels, targets = database.labels, method.targets
    if not (strips := method.strips):
        if (
            targets.of_windows
            or targets.examples
            or (labels.annotators and labels.has_beat_classes)
        ):
            return ""
        return (
            f"it learns the classes of beats, and {database.name} has none. "
            f"For the labels of whole strips, use --method {STRIP_METHOD}, af, or arrhy.strip_method."
        )
    if not strips.leads_are_optional and len(strips.leads) > database.lead_count:
        return f"it reads {len(strips.leads)} leads, and {database.name} has {database.lead_count}."
    has_snomed = not labels.annotators and labels.by_text == Conventions().by_text
    kinds = (
        {RHYTHM, SNOMED} if has_snomed else {RHYTHM, WORD} if database.has_statements else {RHYTHM}
    )
    wanted = {kind_of_code(code) for codes in strips.classes.values() for code in codes}
    if kinds & wanted or database.name == REVIEWED_DATABASE:
        return ""
    return (
        f"its classes are given as {' and '.join(sorted(wanted))}, and {database.name} has "
        f"{' and '.join(sorted(kinds))}. Add those to its classes, or give --labels."
    )
