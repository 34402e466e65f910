"""Where a flow's tasks run: on one Dask cluster that lasts as long as the flow, or in its process."""

import asyncio
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from importlib import import_module
from typing import TYPE_CHECKING, Any

from arrhy.base.errors import ArrhyError, DeadlineError
from arrhy.pipeline.settings import Settings, is_cluster_file
from tasks.runtime import clusters
from tasks.runtime.server import flush_reports

if TYPE_CHECKING:
    from distributed import LocalCluster
    from prefect_dask.client import PrefectDaskClient

    from tasks.runtime.calls import Call


class Cluster(ExitStack):
    """The one that the settings name, or else a local one. Nothing starts until it is needed."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings, self.is_named = settings, bool(settings.cluster)
        #: The location that the workers will write to.
        self.shared = settings.store
        self._ends_at = time.monotonic() + settings.run_timeout_s
        self._local: LocalCluster | None = None
        self._client: PrefectDaskClient | None = None

    @property
    def is_started(self) -> bool:
        return self.is_named or self._local is not None

    @property
    def slots(self) -> int:
        """How many tasks it can run at once. An adaptive cluster may grow."""
        from dask.system import CPU_COUNT

        if self.is_named:
            return max(1, sum(self._connected().nthreads().values()))
        return self.settings.workers or CPU_COUNT

    @property
    def gpus(self) -> int:
        """The most that one worker has of the resource GPU."""
        workers = self._connected().scheduler_info(-1)["workers"] if self.is_named else {}
        return int(max((own["resources"].get("GPU", 0) for own in workers.values()), default=0))

    def start_local_workers(self, tasks: int) -> None:
        """Enough for so many tasks. It needs no Prefect, so a command does it beside the server."""
        if self.is_named or not (wanted := min(self.slots, tasks)):
            return
        if not self._local:
            self._local = clusters.start_local_cluster(wanted)
            self.callback(self._local.close)
        elif wanted > len(self._local.worker_spec):
            self._local.scale(wanted)

    def preload(self, module: str, spare: int = 0) -> None:
        """Have all but `spare` of the local workers import a slow module now."""
        from distributed import fire_and_forget

        if self.is_named:
            return
        client = self._connected()
        for worker in list(client.nthreads())[spare:]:
            fire_and_forget(client.submit(_import, module, workers=[worker], pure=False))

    def run_here(self, call: "Call") -> Any:
        """As a task of the flow's own process."""
        from prefect.task_engine import TaskRunTimeoutError

        from tasks.runtime.calls import result_of

        self.check_deadline()
        limit_s = min(self.settings.task_timeout_s, self._ends_at - time.monotonic())
        task = call.task.with_options(task_run_name=lambda: call.name, timeout_seconds=limit_s)
        told = {"tell": call.listener} if call.listener else {}
        try:
            return result_of(task(**call.arguments, **told, return_state=True))
        except TaskRunTimeoutError as error:
            self.check_deadline()
            raise DeadlineError(f"{call.name} was stopped: {self.overdue}.") from error

    def run(
        self, calls: Iterable["Call"], count: int, most: int | None = None
    ) -> Iterator[tuple["Call", Any]]:
        """Each call with its result or `Lost`, as they finish. No more than `most` run at once."""
        from tasks.runtime.fan_out import FanOut

        self.start_local_workers(min(count, most or count))
        fan_out = FanOut(self._connected(), self.settings.task_timeout_s, self.overdue)
        return fan_out.run(calls, most, self.check_deadline)

    def run_all(
        self, calls: Iterable["Call"], count: int, here: bool, most: int | None = None
    ) -> Iterator[tuple["Call", Any]]:
        """For calls that the flow cannot do without. With `here`, they run in turn, in their order."""
        from tasks.runtime.calls import Lost

        in_turn = ((call, self.run_here(call)) for call in calls)
        for call, result in in_turn if here else self.run(calls, count, most):
            if isinstance(result, Lost):
                error = DeadlineError if result.is_overdue else ArrhyError
                raise error(f"{call.name} was stopped: {result.reason}.")
            yield call, result

    @property
    def overdue(self) -> str:
        return f"it took longer than {self.settings.task_timeout_s:g} s (--task-timeout-s)"

    def check_deadline(self) -> None:
        if time.monotonic() >= self._ends_at:
            raise DeadlineError(
                f"The run took longer than {self.settings.run_timeout_s:g} s (--run-timeout-s). "
                "Finished work is kept; run again to go on."
            )

    def _connected(self) -> "PrefectDaskClient":
        from prefect_dask.client import PrefectDaskClient

        from tasks.runtime.api import publish_link

        if self._client:
            return self._client
        named, wait_s, target = (
            self.settings.cluster or "",
            float(clusters.WORKER_WAIT_S),
            self._local,
        )
        if is_cluster_file(named):
            file = clusters.read_cluster_file(named)
            target, wait_s = self.enter_context(file.start()), file.wait_s
        elif named:
            clusters.check_cluster(named)
        self._client = client = PrefectDaskClient(target or named, set_as_default=False)
        self.callback(client.close)
        if named:
            wait_s = min(wait_s, max(self._ends_at - time.monotonic(), 1))
            clusters.check_workers(client, named, self.shared, wait_s)
        self.callback(clusters.ask_workers, client, _flush_worker)
        if target and (link := client.dashboard_link):
            print(f"Dask dashboard: {link}", file=sys.stderr, flush=True)
            publish_link(
                link, "Dask dashboard", "dask-dashboard", "It opens while the run is going."
            )
        return client


async def _flush_worker() -> None:
    await asyncio.to_thread(flush_reports)


def _import(module: str) -> None:
    import_module(module)
