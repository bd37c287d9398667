"""A plan as the JSON that docs/search.md describes."""

from typing import Any

from policies.search.filters import All, AnyOf, Check, Filter, Not
from policies.search.planner import Plan


def plan_document(plan: Plan) -> dict[str, Any]:
    return {"exact": plan.exact, "reasons": list(plan.reasons), "filter": _node(plan.filter)}


def _node(filter: Filter) -> dict[str, Any]:
    match filter:
        case All(parts) if parts:
            return {"op": "and", "args": list(map(_node, parts))}
        case AnyOf(parts):
            return {"op": "or", "args": list(map(_node, parts))} if parts else {"op": "false"}
        case Not(check):
            return {"op": "not", "arg": _node(check)}
        case Check(op, field, kind, values):
            node: dict[str, Any] = {"op": op, "field": list(field)} | ({"type": kind} if kind else {})
            if op in ("in", "includes"):
                return node | {"values": list(values)}
            return node | ({"value": values[0]} if values else {})
    return {"op": "true"}
