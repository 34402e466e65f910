"""The annotate flow."""

from arrhy.pipeline.annotate.inputs import find_inputs
from arrhy.pipeline.annotate.job import AnnotateSummary, make_job
from arrhy.pipeline.settings import Settings
from flows.common import arrhy_flow
from tasks import annotate as labelling
from tasks.runtime.cluster import Cluster
from tasks.runtime.states import AllFailedError


@arrhy_flow
def annotate(
    paths: list[str],
    out: str,
    settings: Settings,
    models: list[str] | None = None,
    fs: float | None = None,
    page: bool = True,
    skip_done: bool = False,
    *,
    cluster: Cluster,
) -> AnnotateSummary:
    """Label recordings on a Dask cluster, one task a file.

    Args:
        paths: Files, folders or URLs that the workers can read.
        out: A folder or s3:// URL that the workers can write.
        settings: Cluster, store, leads and detector.
        models: IDs in the store, or champion, each in place of the shipped model of its kind.
        fs: The sampling rate of tables and arrays that state none.
        page: Whether each recording gets its Holter page.
        skip_done: Leave alone the recordings that the same models have already labelled in `out`.
    """
    job = make_job(out, models or [], fs, settings, page, skip_done)
    items = find_inputs(paths, settings.source_endpoint)
    job.out.make_folder()
    summary = labelling.annotate(cluster, job, items)
    if not summary.annotated:
        raise AllFailedError(summary)
    return summary
