"""Scoring packs of records as Prefect tasks on Dask."""

from collections.abc import Callable, Iterable
from functools import partial

from prefect import task
from prefect.cache_policies import NO_CACHE

from arrhy.base.errors import ArrhyError
from arrhy.base.processes import KILLED_ITS_WORKER
from arrhy.base.progress import Progress
from arrhy.pipeline.evaluate.packs import Pack, PackScores, score_pack
from arrhy.pipeline.settings import Settings
from tasks.runtime.cluster import dask_runner
from tasks.runtime.fan_out import fan_out


@task(name="score-records", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
def score_task(name: str, work: Callable[[], PackScores]) -> PackScores:
    """Label one pack of records, and count the right and wrong answers."""
    return work()


def score_packs(
    settings: Settings, progress: Progress, packs: Iterable[Pack], count: int
) -> list[PackScores]:
    """One pack is scored here, sooner than a local cluster could start."""
    if count == 1 and not settings.cluster:
        return [score_pack(pack) for pack in packs]
    calls = (
        (number, {"name": f"score pack {number} of {count}", "work": partial(score_pack, pack)})
        for number, pack in enumerate(packs, 1)
    )
    scores = {}
    with dask_runner(settings, count, shared=settings.store) as runner:
        for number, scored in fan_out(runner, score_task, calls):
            if scored is None:
                raise ArrhyError(f"Pack {number} could not be scored: {KILLED_ITS_WORKER}.")
            scores[number] = scored
            progress(len(scores), count, "packs of records")
    return [scores[number] for number in sorted(scores)]
