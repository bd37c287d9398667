"""Decides requests against one version of a realm's policies."""

import time
from collections.abc import Callable, Sequence

from msgspec.structs import replace

from policies.bundle.spec import PolicyDocument
from policies.combining import ALGORITHMS, Combine, deny_overrides, only_one_applicable
from policies.decision import DENY, NOT_APPLICABLE, PERMIT, Decision, Notice, refusal
from policies.directory import Directory
from policies.explanation import Explanation
from policies.facts import Facts, Subject
from policies.guards import PDP_GUARD, SYSTEM_GUARD, SYSTEM_TYPE
from policies.index import RuleIndex
from policies.keycloak.node import KeycloakPolicies
from policies.node import Node
from policies.request import Request
from policies.resolution import Resolver
from policies.resource_types import PDP, is_reserved
from policies.routes.built_in import IDENTITY_GUARD
from policies.routes.policy import RoutePolicy
from policies.routes.requests import IDENTITY_TYPE, ROUTE_TYPE
from policies.sharing import explain_sharing, owners_permit, with_owner_told_apart

# Callers choose types and actions, so the table of candidates is bounded in both directions.
_MOST_CANDIDATE_LISTS = 50_000
_LONGEST_REMEMBERED_KEY = 256

#: Whether the caller of a request can be given an obligation and trusted to carry it out.
Deliverable = Callable[[Request, Notice], bool]


def no_obligations(request: Request, obligation: Notice) -> bool:
    """For a protocol that has no place for obligations."""
    return False


class Engine:
    """Safe to share between threads. The document must have passed the loader's checks."""

    def __init__(self, document: PolicyDocument) -> None:
        self.document = document
        #: The subject type under which a protocol without types asks about a directory user.
        self.user_type = "user" if "user" in document.subject_types else document.subject_types[0]
        self.resolver = Resolver(document.subject_types)
        self._combine = ALGORITHMS[document.combine]
        self.index = RuleIndex(document.policies, keep_silent=self._combine is only_one_applicable)
        #: Policies that the index cannot sort by type and action. They follow the indexed ones.
        self.unindexed: list[Node] = []
        #: The same for deciding, with the XML policies as one node that has an index of its own.
        self._grouped: list[Node] = []
        if document.xml:
            from policies.xacml.compiler import roots
            from policies.xacml.nodes import Roots

            self.unindexed += (policies := roots(document.xml))
            self._grouped.append(Roots(policies, self._combine))
        if document.keycloak:
            self.unindexed.append(KeycloakPolicies(document.keycloak, document.keycloak_time_zone))
            self._grouped.append(self.unindexed[-1])
        self.routes = RoutePolicy("routes", document.routes, document.components)
        #: The built-in policy of each reserved type.
        self._guards: dict[str, Node] = {
            SYSTEM_TYPE: SYSTEM_GUARD,
            IDENTITY_TYPE: IDENTITY_GUARD,
            ROUTE_TYPE: self.routes,
        }
        if not self.index.names(PDP):
            self._guards[PDP] = PDP_GUARD
        self._candidates: dict[tuple[str, str], tuple[Combine, Sequence[Node]]] = {}

    def decide(self, request: Request, directory: Directory, now: float | None = None) -> Decision:
        return self.decide_all((request,), directory, now)[0]

    def decide_all(
        self,
        requests: Sequence[Request],
        directory: Directory,
        now: float | None = None,
        *,
        stop_on: bool | None = None,
        deliverable: Deliverable | None = None,
    ) -> list[Decision]:
        """The decisions in order. They end with the first whose `permitted` equals `stop_on`.

        A permit becomes a denial if it has an obligation that is not `deliverable`.
        """
        if now is None:
            now = time.time()
        resolver, remembered = self.resolver, self._candidates
        if len(requests) > 1:
            resolver.prefetch(requests, directory)
        decisions = []
        asked = None
        shares_at_hand = False
        for request in requests:
            if request.subject is not asked:
                asked = request.subject
                subject = resolver.subject(asked, directory)
            if not ((subject.blocked or request.aliases) and (decision := _ban(request, subject, directory))):
                action, resource = request.action, resolver.resource(request.resource, directory)
                key = (resource.type, action.name)
                combine, candidates = remembered.get(key) or self._remember(*key)
                facts = Facts(request, subject, action, resource, request.context, now, directory)
                if request.list_policies:
                    facts.applied = []
                decision = combine(candidates, facts)
                if resource.registration and (apart := with_owner_told_apart(facts)):
                    decision = _stricter(decision, combine(candidates, apart))
                if (
                    resource.registration
                    and resource.registration.owner_managed
                    and decision.effect is NOT_APPLICABLE
                ):
                    if not shares_at_hand and len(requests) > 1:
                        shares_at_hand = True
                        resolver.prefetch_shares(requests, directory)
                    decision = owners_permit(facts, directory) or decision
                if decision.obligations and deliverable and decision.effect is PERMIT:
                    decision = _if_deliverable(request, decision, deliverable)
                if facts.applied:
                    decision = replace(decision, policies=tuple(facts.applied))
            decisions.append(decision)
            if stop_on is not None and (decision.effect is PERMIT) is stop_on:
                break
        return decisions

    def explain(
        self,
        request: Request,
        directory: Directory,
        now: float | None = None,
        *,
        deliverable: Deliverable | None = None,
    ) -> Explanation:
        """The decision, and every rule about the resource's type judged on its own."""
        facts = self.facts(request, directory, time.time() if now is None else now)
        kind = facts.resource.type
        _, nodes = self._with_built_ins(kind, self.index.of_type(kind), self.unindexed)
        steps = tuple(step for node in nodes for step in node.explain(facts))
        steps += tuple(explain_sharing(facts, directory))
        (decision,) = self.decide_all((request,), directory, facts.now, deliverable=deliverable)
        return Explanation(decision, facts, steps)

    def facts(self, request: Request, directory: Directory, now: float) -> Facts:
        subject = self.resolver.subject(request.subject, directory)
        resource = self.resolver.resource(request.resource, directory)
        return Facts(request, subject, request.action, resource, request.context, now, directory)

    def candidates(self, resource_type: str, action: str) -> tuple[Combine, Sequence[Node]]:
        """The policies that can apply, and how their results combine."""
        return self._with_built_ins(resource_type, self.index.find(resource_type, action), self.unindexed)

    def _remember(self, resource_type: str, action: str) -> tuple[Combine, Sequence[Node]]:
        found = self._with_built_ins(resource_type, self.index.find(resource_type, action), self._grouped)
        if len(resource_type) + len(action) <= _LONGEST_REMEMBERED_KEY:
            if len(self._candidates) >= _MOST_CANDIDATE_LISTS:
                self._candidates.clear()
            self._candidates[resource_type, action] = found
        return found

    def _with_built_ins(
        self, resource_type: str, indexed: Sequence[Node], others: Sequence[Node]
    ) -> tuple[Combine, Sequence[Node]]:
        if resource_type in self._guards:
            return deny_overrides, [self._guards[resource_type]]
        return self._combine, indexed if is_reserved(resource_type) else [*indexed, *others]


def _ban(request: Request, subject: Subject, directory: Directory) -> Decision | None:
    for who in (subject, *map(directory.user, request.aliases)):
        if who is not None and who.blocked:
            return refusal(f"The subject is {who.blocked}.")
    return None


def _stricter(first: Decision, second: Decision) -> Decision:
    """NotApplicable is laxer than a denial or an error, because a share can still turn it into a permit."""
    if first.effect is PERMIT or (first.effect is NOT_APPLICABLE and second.effect is not PERMIT):
        return second
    return first


def _if_deliverable(request: Request, permit: Decision, deliverable: Deliverable) -> Decision:
    lost = [notice.id for notice in permit.obligations if not deliverable(request, notice)]
    if not lost:
        return permit
    note = f"The permit depends on an obligation that this caller cannot carry out: {', '.join(lost)}."
    return Decision(DENY, permit.rules, note=note)
