"""python -m terraspline [OPTIONS] JOB grid|fit|clean|classify INPUT... -o OUTPUT [the command's options]"""

import argparse
import contextlib
import sys

from distributed import Client, KilledWorker, LocalCluster

from terraspline.cluster import JobError, run


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m terraspline", description="Runs a job on a Dask cluster."
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="of the cluster [default: start one on this machine]"
    )
    parser.add_argument(
        "--scheduler-file", metavar="FILE", help="instead, the file that `dask scheduler` wrote"
    )
    parser.add_argument(
        "--shards", type=int, metavar="N", help="in each round [default: two for each thread]"
    )
    parser.add_argument(
        "--retries", type=int, default=3, metavar="N", help="of a shard that fails [default: 3]"
    )
    parser.add_argument("--quiet", action="store_true", help="print only problems")
    parser.add_argument("job", metavar="JOB", help="the job's folder, on storage that all the machines share")
    parser.add_argument(
        "command",
        nargs=argparse.REMAINDER,
        help="grid, fit, clean or classify with its arguments [default: go on with JOB]",
    )
    return parser


def main() -> int:
    given = parser().parse_args()
    if (given.shards is not None and given.shards < 1) or given.retries < 0:
        parser().error("--shards must be at least 1, and --retries at least 0")
    try:
        with contextlib.ExitStack() as stack:
            cluster = given.scheduler
            if cluster is None and given.scheduler_file is None:
                # The program does the work, so the workers can be threads of this process.
                cluster = stack.enter_context(LocalCluster(processes=False, dashboard_address=None))
            client = stack.enter_context(Client(cluster, scheduler_file=given.scheduler_file))
            run(
                client,
                given.job,
                given.command,
                shards=given.shards,
                retries=given.retries,
                quiet=given.quiet,
            )
    except (JobError, KilledWorker, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return error.status if isinstance(error, JobError) else 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
