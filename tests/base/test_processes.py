import subprocess
import sys

import pytest

from arrhy.base.processes import map_in_processes
from tests.support.processes import double_or_die

pytestmark = pytest.mark.slow


def test_an_item_that_kills_its_process_fails_alone_and_never_runs_in_this_one():
    outcomes = dict(map_in_processes(double_or_die, [1, -1, 2, 3, -2, 4], workers=2))
    assert outcomes == {1: 2, -1: None, 2: 4, 3: 6, -2: None, 4: 8}


@pytest.mark.parametrize("beside_a_thread", [False, True])
def test_parts_side_by_side_come_in_order_and_are_forked_only_with_no_other_thread(beside_a_thread):
    done = side_by_side(
        f"if {beside_a_thread}: threading.Thread(target=time.sleep, args=[60], daemon=True).start()",
        "own = os.getpid()",
        "print(list(map_side_by_side(lambda n: (n * n, os.getpid() != own), range(5), 2)))",
    )
    is_forked = sys.platform == "linux" and not beside_a_thread
    assert done.stdout.strip() == str([(n * n, is_forked) for n in range(5)])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_fork_that_is_killed_is_an_error_and_none_outlives_its_parent():
    done = side_by_side("list(map_side_by_side(lambda n: os._exit(9), range(3), 2))")
    assert "RecordError: a process that worked on it was killed" in done.stderr
    # The pipes stay open for as long as any fork lives, so this would not return.
    done = side_by_side(
        "for _ in map_side_by_side(time.sleep, [0, 600, 600], 2): os.kill(os.getpid(), 9)"
    )
    assert done.returncode == -9


def test_no_worker_of_a_pool_outlives_its_parent():
    done = side_by_side(
        "from arrhy.base.processes import map_in_processes",
        "for _ in map_in_processes(time.sleep, [0, 600, 600], 2): os.kill(os.getpid(), 9)",
    )
    assert done.returncode == -9


def side_by_side(*lines):
    start = "import os, threading, time; from arrhy.base.side_by_side import map_side_by_side"
    command = [sys.executable, "-c", "\n".join([start, *lines])]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
