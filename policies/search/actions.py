"""The actions that an action search tries."""

from collections.abc import Iterator

from policies.cel.expression import Expression
from policies.cel.tree import Call, Const, Read, walk
from policies.engine import Engine
from policies.resource_types import is_reserved

_NAME = Read(("action", "name"))


def named_actions(engine: Engine, resource_type: str) -> set[str]:
    """Those that the type's rules name, or that its conditions compare with `action.name`."""
    if is_reserved(resource_type):
        return set()
    names: set[str] = set()
    for policy in engine.index.of_type(resource_type):
        names.update(*[rule.actions for rule in policy.rules])
        for condition in (policy.when, *[rule.when for rule in policy.rules]):
            names.update(_compared_names(condition, set()) if condition else ())
    for node in engine.unindexed:
        if named := getattr(node, "named_actions", None):
            names.update(named(resource_type))
    return names - {"*", ""}


def _compared_names(expression: Expression, seen: set[Expression]) -> Iterator[str]:
    seen.add(expression)
    for node in walk(expression.tree):
        if isinstance(node, Call) and node.function in ("_==_", "_!=_", "@in") and _NAME in node.args:
            constants = (part.value for part in walk(node) if isinstance(part, Const))
            yield from (value for value in constants if isinstance(value, str))
    for variable in expression.variables.values():
        if variable not in seen:
            yield from _compared_names(variable, seen)
