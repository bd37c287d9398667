"""The plan for an application that keeps its resources itself."""

from functools import cache

from authzserver.decisions.confirmation import Confirmation, consistently
from authzserver.decisions.records import Origin
from authzserver.directory.models import Entity
from authzserver.realms.snapshot import Snapshot
from authzserver.search.candidates import Candidates
from authzserver.search.grants import shared_records
from authzserver.search.lowering import MOST_TERMS
from authzserver.search.service import naming
from authzserver.search.sql import ids_of
from policies import Request
from policies.search.filters import FALSE, Check, Filter, Gap, one_of, rewritten
from policies.search.planner import Plan, plan, without_gaps
from policies.search.unknown import ANCESTORS, ID, RELATIONS


def resource_plan(snapshot: Snapshot, request: Request, origin: Origin) -> Plan:
    """Its filter tests only ids and properties. What the directory alone knows becomes a list of ids."""
    query = naming(request, "resource", "*")

    def attempt(confirmation: Confirmation) -> Plan:
        scratch = confirmation.scratch()
        shared = shared_records(scratch, confirmation)
        found = plan(scratch.engine, "resource", query, scratch.directory, confirmation.now, shared)
        as_ids = cache(lambda check: _as_ids(scratch, query.resource.type, check))
        return without_gaps(rewritten(found.filter, as_ids), found.reasons)

    confirmation, found = consistently(snapshot, None, attempt)
    confirmation.log(origin, query, [], f"An {'exact' if found.exact else 'inexact'} plan was given.")
    return found


def _as_ids(snapshot: Snapshot, entity_type: str, check: Check) -> Filter:
    if check.field != ANCESTORS and check.field[0] != RELATIONS:
        return check
    if entity_type not in snapshot.directory.entity_types:
        return FALSE
    candidates = Candidates(snapshot, entity_type, check)
    too_many = Gap(f"a relation or an ancestor covers more than {MOST_TERMS:,} resources")
    if not candidates.exact:
        return too_many
    records: list[int] = []
    for window in candidates.windows(0, 1000):
        if len(records := records + window.records) > MOST_TERMS:
            return too_many
    return one_of("in", ID, "string", ids_of(Entity, records).values())
