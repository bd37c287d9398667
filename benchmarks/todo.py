"""The Todo policy with generated users, and requests whose right answers are worked out here."""

import json
import random
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.harness import FIXTURES, Call

ROLES = {
    "viewer": ["viewer"],
    "editor": ["editor", "viewer"],
    "admin": ["admin", "editor", "viewer"],
    "evil_genius": ["evil_genius", "editor", "viewer"],
}
HEADERS = {"Content-Type": "application/json", "Authorization": "Bearer todo-demo-key"}
_HELD = ["editor", "viewer", "editor", "admin", "editor", "evil_genius"]
_ACTIONS = ["can_read_todos", "can_create_todo", "can_update_todo", "can_delete_todo"]


@dataclass(frozen=True)
class User:
    number: int

    @property
    def id(self) -> str:
        return f"user-{self.number}"

    @property
    def email(self) -> str:
        return f"{self.id}@example.com"

    @property
    def role(self) -> str:
        return _HELD[self.number % len(_HELD)]

    def may(self, action: str, owner: "User") -> bool:
        roles = ROLES[self.role]
        if action in ("can_read_todos", "can_create_todo"):
            return action == "can_read_todos" or "editor" in roles
        anyones = "evil_genius" if action == "can_update_todo" else "admin"
        return anyones in roles or ("editor" in roles and owner == self)


#: How a server is told who is asking.
Describe = Callable[[User], dict[str, Any]]


def by_id(user: User) -> dict[str, Any]:
    return {"type": "user", "id": user.id}


def write_bundle(folder: Path, users: int) -> Path:
    """The Todo fixture with more users."""
    shutil.copytree(FIXTURES / "todo", folder)
    records = [
        {"username": user.id, "roles": [user.role], "properties": {"email": user.email}}
        for user in map(User, range(users))
    ]
    (folder / "users.json").write_text(json.dumps({"users": records}))
    return folder


class Workload:
    """The same seed gives every server the same questions."""

    def __init__(
        self, users: int, describe: Describe = by_id, types: Callable[[int], str] = lambda _: "todo"
    ) -> None:
        self._users = users
        self._describe = describe
        self._types = types
        self._random = random.Random(1)

    def _todo(self, user: User, number: int) -> tuple[dict[str, Any], User]:
        owner = user if self._random.random() < 0.5 else User(self._random.randrange(self._users))
        name = f"{self._random.getrandbits(64):x}"
        return {"type": self._types(number), "id": name, "properties": {"ownerID": owner.email}}, owner

    def singles(self, count: int) -> list[Call]:
        calls = []
        for number in range(count):
            user, action = User(number % self._users), self._random.choice(_ACTIONS)
            resource, owner = self._todo(user, number)
            body = {"subject": self._describe(user), "action": {"name": action}, "resource": resource}
            calls.append(_call("/access/v1/evaluation", body, [user.may(action, owner)]))
        return calls

    def batches(self, count: int, size: int = 100) -> list[Call]:
        """As the Todo application asks: one user, one action, many todos."""
        calls = []
        for number in range(count):
            user, action = User(number % self._users), self._random.choice(_ACTIONS[2:])
            todos = [self._todo(user, number) for _ in range(size)]
            items = [{"resource": resource} for resource, _ in todos]
            body = {"subject": self._describe(user), "action": {"name": action}, "evaluations": items}
            calls.append(
                _call("/access/v1/evaluations", body, [user.may(action, owner) for _, owner in todos])
            )
        return calls


def _call(path: str, body: dict[str, Any], expected: list[bool]) -> Call:
    def is_right(response: Any) -> bool:
        answer = response.json() if response.is_success else {"evaluations": []}
        return [one.get("decision", False) for one in answer.get("evaluations", [answer])] == expected

    return Call(path, json.dumps(body, separators=(",", ":")).encode(), is_right, HEADERS)
