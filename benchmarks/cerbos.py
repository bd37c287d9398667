"""Cerbos with the Todo policy, for comparison."""

import json
import os
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from benchmarks.harness import ROOT, Server, free_port, running, scratch
from benchmarks.todo import ROLES, User

IS_OWNER = "R.attr.ownerID == P.attr.email"
_BINARY = ROOT / "benchmarks/node_modules/@cerbos/cerbos-linux-x64/cerbos-linux-x64"


def with_roles(user: User) -> dict[str, Any]:
    """Cerbos has no directory, so each request brings the user's roles and email."""
    return {"type": "user", "id": user.id, "properties": {"cerbos.roles": [user.role], "email": user.email}}


def _policy(resource: str, is_owner: str) -> dict[str, Any]:
    def allow(actions: list[str], role: str, **more: Any) -> dict[str, Any]:
        holders = [held for held, implied in ROLES.items() if role in implied]
        return {"actions": actions, "effect": "EFFECT_ALLOW", "roles": holders, **more}

    owner = {"match": {"expr": is_owner}}
    rules = [
        allow(["can_read_todos"], "viewer"),
        allow(["can_create_todo"], "editor"),
        allow(["can_update_todo"], "evil_genius"),
        allow(["can_delete_todo"], "admin"),
        allow(["can_update_todo", "can_delete_todo"], "editor", condition=owner),
    ]
    return {
        "apiVersion": "api.cerbos.dev/v1",
        "resourcePolicy": {"version": "default", "resource": resource, "rules": rules},
    }


@contextmanager
def cerbos(conditions: Mapping[str, str]) -> Iterator[Server]:
    """One Todo policy for each resource type, with its owner condition. No logs, no authentication."""
    if not _BINARY.exists():
        subprocess.run(
            ["npm", "install", "--silent", "--no-package-lock"], cwd=ROOT / "benchmarks", check=True
        )
    with scratch() as folder:
        (folder / "policies").mkdir()
        for resource, is_owner in conditions.items():
            (folder / "policies" / f"{resource}.json").write_text(json.dumps(_policy(resource, is_owner)))
        port = free_port()
        # Its HTTP routes call its own gRPC ones, which is quicker over a Unix socket.
        config = {
            "server": {
                "httpListenAddr": f"127.0.0.1:{port}",
                "grpcListenAddr": f"unix:{folder}/grpc.sock",
                "metricsEnabled": False,
                "requestLimits": {"maxResourcesPerRequest": 500},
            },
            "storage": {
                "driver": "disk",
                "disk": {"directory": str(folder / "policies"), "watchForChanges": False},
            },
            "telemetry": {"disabled": True},
            "audit": {"enabled": False},
        }
        (folder / "config.yaml").write_text(json.dumps(config))
        command = [_BINARY, "server", "--config", folder / "config.yaml", "--log-level", "error"]
        # It logs each request that wrk abandons at the end of a run as an error.
        with running(command, port, "/_cerbos/health", dict(os.environ), subprocess.DEVNULL) as server:
            yield server
