"""AuthZEN evaluations of the Todo policy, side by side with Cerbos."""

import os
import sys
from dataclasses import replace

import httpx

from benchmarks.cerbos import IS_OWNER, cerbos, with_roles
from benchmarks.harness import authzserver, compare, free_port, parse_options, report, running, scratch
from benchmarks.todo import Workload, write_bundle

USERS = 1000


def main() -> None:
    options = parse_options(__doc__)
    singles, batches = Workload(USERS).singles(2000), Workload(USERS).batches(200)
    port = free_port()
    with (
        scratch() as folder,
        authzserver(bundle := write_bundle(folder / "todo", USERS)) as ours,
        authzserver(bundle, AUTHZ_DECISION_LOG="all") as logging,
        cerbos({"todo": IS_OWNER}) as theirs,
        running([sys.executable, "-m", "benchmarks.stub", port], port, "/", dict(os.environ)) as stub,
    ):
        loads = {
            "single, authzserver": (ours, singles),
            "single, authzserver with its log": (logging, singles),
            "single, Cerbos": (theirs, Workload(USERS, with_roles).singles(2000)),
            "single, stub handler": (
                stub,
                [replace(call, is_right=lambda r: r.is_success) for call in singles],
            ),
            "batch of 100, authzserver": (ours, batches),
            "batch of 100, Cerbos": (theirs, Workload(USERS, with_roles).batches(200)),
        }
        single, logged, their_single, bare, batch, their_batch = compare(options, loads).values()
        report("single, against Cerbos", single.rate / their_single.rate, at_least=4)
        report("single p99, against Cerbos", single.p99_ms / their_single.p99_ms, at_most=1)
        report("single with our log on, against Cerbos", logged.rate / their_single.rate, at_least=2.5)
        report("batch, against Cerbos", batch.rate / their_batch.rate, at_least=5)
        report("batch p99, against Cerbos", batch.p99_ms / their_batch.p99_ms, at_most=1)
        report("single, against the stub handler", single.rate / bare.rate)
        report("worker, MB", ours.megabytes(), at_most=120)
        report("worker with its log on, MB", logging.megabytes())
        report("Cerbos, MB", theirs.megabytes())
        report(
            "log records dropped",
            httpx.get(f"{logging.url}/readyz", trust_env=False).json()["decision_log_dropped"],
            at_most=0,
        )


if __name__ == "__main__":
    main()
