"""One in-process Todo decision, beside cedarpy and casbin. Install the `benchmarks` extra first."""

import json
import sys
import timeit
from collections.abc import Callable

import casbin
import cedarpy

from benchmarks.harness import parse_options, report, scratch
from benchmarks.todo import ROLES, User, write_bundle
from policies import Action, Entity, Request, load_bundle

#: Whether a user may complete the todo of an owner.
Decide = Callable[[User, User], bool]
USERS = [User(number) for number in range(6)]

CEDAR = """
permit (principal in Role::"evil_genius", action == Action::"can_update_todo", resource);
permit (principal in Role::"editor", action == Action::"can_update_todo", resource)
when { context.ownerID == principal.email };
"""
CASBIN = """
[request_definition]
r = user, email, action, owner
[policy_definition]
p = role, action, whose
[role_definition]
g = _, _
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = r.action == p.action && g(r.user, p.role) && (p.whose == "any" || r.owner == r.email)
"""


def ours() -> Decide:
    with scratch() as folder:
        bundle = load_bundle(write_bundle(folder / "todo", len(USERS)))

    def decide(user: User, owner: User) -> bool:
        todo = Entity("todo", "1", {"ownerID": owner.email})
        request = Request(Entity("user", user.id), Action("can_update_todo"), todo)
        return bundle.engine.decide(request, bundle.directory).permitted

    return decide


def with_cedarpy() -> Decide:
    """Its policies and entities are parsed once, as ours are."""
    policies = cedarpy.PolicySet.from_str(CEDAR)
    users = [
        {
            "uid": {"type": "User", "id": user.id},
            "attrs": {"email": user.email},
            "parents": [{"type": "Role", "id": role} for role in ROLES[user.role]],
        }
        for user in USERS
    ]
    entities = cedarpy.Entities.from_json_str(json.dumps(users))

    def decide(user: User, owner: User) -> bool:
        request = {
            "principal": f'User::"{user.id}"',
            "action": 'Action::"can_update_todo"',
            "resource": 'Todo::"1"',
        }
        return cedarpy.is_authorized(
            request | {"context": {"ownerID": owner.email}}, policies, entities
        ).allowed

    return decide


def with_casbin() -> Decide:
    enforcer = casbin.Enforcer(casbin.Enforcer.new_model(text=CASBIN))
    enforcer.add_policies([["evil_genius", "can_update_todo", "any"], ["editor", "can_update_todo", "own"]])
    enforcer.add_grouping_policies([[user.id, role] for user in USERS for role in ROLES[user.role]])
    return lambda user, owner: enforcer.enforce(user.id, user.email, "can_update_todo", owner.email)


def microseconds(decide: Decide, repeat: int) -> float:
    pairs = [(user, owner) for user in USERS for owner in (user, User(99))]
    if [decide(*pair) for pair in pairs] != [user.may("can_update_todo", owner) for user, owner in pairs]:
        sys.exit("wrong answers")
    best = min(timeit.repeat(lambda: [decide(*pair) for pair in pairs], number=200, repeat=repeat))
    return best / 200 / len(pairs) * 1e6


def main() -> None:
    repeat = parse_options(__doc__).rounds * 2
    own = microseconds(ours(), repeat)
    report("authzserver, microseconds", own)
    for name, decide in (("cedarpy", with_cedarpy()), ("casbin", with_casbin())):
        report(f"{name}, microseconds", theirs := microseconds(decide, repeat))
        report(f"{name}'s time against ours", theirs / own)


if __name__ == "__main__":
    main()
