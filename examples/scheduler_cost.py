"""What one task of a long proof costs the Dask scheduler and your own process, and how many workers that allows.

The tasks are made very short, so that there are many. A task normally takes a second. A process that spends
t seconds on each can therefore serve 1 / t threads, and the slower of the two processes sets the limit.
"""

import logging
import time

from distributed import Client, SubprocessCluster

import phasebeam as pb
from phasebeam.solvers import effort

SHORT_TASK_SECONDS = 0.01


def main() -> None:
    problem = pb.generate(antennas=96, users=8)
    usual_seconds, effort.PROOF_TASK_SECONDS = effort.PROOF_TASK_SECONDS, SHORT_TASK_SECONDS
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with SubprocessCluster(n_workers=2, threads_per_worker=1, **settings) as cluster, Client(cluster) as client:
        options = pb.Options(solver="search", warm_start="none", scheduler=cluster.scheduler_address, time_limit=15)
        client.run(pb.warm_up, solver="search")
        before = client.run_on_scheduler(time.process_time)
        result = pb.solve(problem, options)
        scheduler_seconds = client.run_on_scheduler(time.process_time) - before
    tasks = result.counters["tasks"]
    print(f"{tasks} tasks. Processor time for each:")
    for name, seconds in (("the scheduler", scheduler_seconds), ("your process", result.cpu_seconds)):
        print(f"  {name}: {1000 * seconds / tasks:.1f} ms, enough for {usual_seconds * tasks / seconds:.0f} threads")


if __name__ == "__main__":
    main()
