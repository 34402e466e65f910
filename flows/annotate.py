"""The annotate flow."""

from typing import Literal

from arrhy.pipeline.annotate.batch import AnnotateSummary
from arrhy.pipeline.annotate.inputs import find_inputs
from arrhy.pipeline.annotate.job import make_job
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
    format: Literal["files", "parquet"] = "files",
    *,
    cluster: Cluster,
) -> AnnotateSummary:
    """Label recordings on a Dask cluster.

    Args:
        paths: Files, folders or URLs that the workers can read.
        out: A folder or s3:// URL that the workers can write.
        settings: Cluster, store, leads and detector.
        models: IDs in the store, or champion, each in place of the shipped model of its kind.
        fs: The sampling rate of tables and arrays that state none.
        page: Whether each recording gets its Holter page.
        skip_done: Leave alone the recordings that the same models have already labelled in `out`.
        format: Some files for each recording, or five Parquet data sets for all.
    """
    job = make_job(out, models or [], fs, settings, page, skip_done, format)
    items = find_inputs(paths, settings.source_endpoint, may_be_empty=skip_done and job.is_parquet)
    job.out.make_folder()
    summary = labelling.annotate(cluster, job, items)
    if summary.failed and not summary.labelled + summary.skipped:
        raise AllFailedError(summary)
    return summary
