"""What a decision by imported Keycloak permissions costs in a large realm, against a small one."""

import json
import sys
import time
from pathlib import Path

from benchmarks.harness import parse_options, report, scratch
from policies import Action, Bundle, Entity, Request, load_bundle

SMALL = 20


def export(size: int) -> dict[str, object]:
    """`size` users, resources, role policies and resource permissions. User N may open resource N."""
    numbers = [str(number) for number in range(size)]
    policies = [
        {"name": f"holds {n}", "type": "role", "config": {"roles": json.dumps([{"id": f"role-{n}"}])}}
        for n in numbers
    ]
    permissions = [
        {
            "name": f"opens {n}",
            "type": "resource",
            "config": {"resources": json.dumps([n]), "applyPolicies": json.dumps([f"holds {n}"])},
        }
        for n in numbers
    ]
    resources = [{"_id": n, "name": n, "type": "doc", "scopes": ["read"]} for n in numbers]
    settings = {"resources": resources, "policies": policies + permissions}
    return {
        "realm": "bench",
        "enabled": True,
        "users": [{"username": n, "enabled": True, "realmRoles": [f"role-{n}"]} for n in numbers],
        "clients": [{"clientId": "api", "secret": "secret", "authorizationSettings": settings}],
    }


def imported(folder: Path, size: int) -> Bundle:
    (path := folder / f"{size}.json").write_text(json.dumps(export(size)))
    started = time.process_time()
    bundle = load_bundle(path)
    print(f"import of {size:,} permissions: {time.process_time() - started:.2f} s")
    return bundle


def microseconds(bundle: Bundle, repeats: int) -> float:
    """CPU time for a decision. Half of them permit."""
    pairs = [(str(n), str((n + shift) % SMALL)) for n in range(SMALL) for shift in (0, 1)]
    requests = [Request(Entity("user", who), Action("read"), Entity("doc", what)) for who, what in pairs]
    decisions = bundle.engine.decide_all(requests, bundle.directory)
    if [decision.permitted for decision in decisions] != [who == what for who, what in pairs]:
        sys.exit("wrong answer")
    started = time.process_time()
    for _ in range(repeats):
        bundle.engine.decide_all(requests, bundle.directory)
    return (time.process_time() - started) / repeats / len(requests) * 1e6


def main() -> None:
    options = parse_options(__doc__)
    size, repeats = (200, 50) if options.short else (10_000, 500)
    with scratch() as folder:
        bundles = [imported(folder, SMALL), imported(folder, size)]
    small, large = (min(microseconds(each, repeats) for _ in range(options.rounds)) for each in bundles)
    print(f"a decision: {small:.1f} µs among {SMALL} permissions, {large:.1f} µs among {size:,}")
    report("cost in the large realm against the small one", large / small, at_most=1.5)


if __name__ == "__main__":
    main()
