"""The rate with 10,000 policies and with 100,000 active users, against the rate with few of each."""

import json
from pathlib import Path

import msgspec

from benchmarks.cerbos import IS_OWNER, cerbos, with_roles
from benchmarks.harness import authzserver, check, compare, parse_options, report, scratch
from benchmarks.todo import Workload, write_bundle
from policies import load_bundle

USERS = 1000


def with_policies(folder: Path, count: int) -> Path:
    """The Todo rules for each of `count` resource types. No two conditions are the same text."""
    write_bundle(folder, USERS)
    todo = next(policy for policy in load_bundle(folder).spec.policies if policy.id == "todos")
    policies = [
        msgspec.to_builtins(todo)
        | {"id": kind(n), "resource": kind(n), "variables": {"owner": owner(todo.variables["owner"], n)}}
        for n in range(count)
    ]
    (folder / "many.json").write_text(json.dumps({"policies": policies}))
    return folder


def owner(condition: str, number: int) -> str:
    return f"{condition} && resource.id != 'locked-{number}'"


def kind(number: int) -> str:
    return f"type{number}"


def main() -> None:
    options = parse_options(__doc__)
    many, crowd = (200, 2000) if options.short else (10_000, 100_000)
    with (
        scratch() as folder,
        authzserver(with_policies(folder / "few", 10)) as small,
        authzserver(with_policies(folder / "many", many)) as large,
        cerbos({kind(n): owner(IS_OWNER, n).replace("resource.", "R.") for n in range(many)}) as theirs,
    ):
        loads = {
            "10 policies": (small, Workload(USERS, types=lambda n: kind(n % 10)).singles(many)),
            f"{many:,} policies, all in use": (large, Workload(USERS, types=kind).singles(many)),
            f"{many:,} policies, all in use, Cerbos": (
                theirs,
                Workload(USERS, with_roles, kind).singles(many),
            ),
        }
        few, lots, _ = compare(options, loads, checked=many).values()
        report("many policies against 10", lots.rate / few.rate, at_least=0.8)
        report("our worker, MB", large.megabytes())
        report("Cerbos, MB", theirs.megabytes())
        report("our memory against Cerbos", large.megabytes() / theirs.megabytes(), at_most=1)
    with scratch() as folder, authzserver(write_bundle(folder / "crowd", crowd)) as server:
        everyone = Workload(crowd).singles(crowd)
        check(server, everyone)
        loads = {
            f"{USERS:,} active users": (server, everyone[:USERS]),
            f"{crowd:,} active users": (server, everyone),
        }
        some, all_of_them = compare(options, loads).values()
        report("many active users against few", all_of_them.rate / some.rate)
        report("our worker, MB", server.megabytes())


if __name__ == "__main__":
    main()
