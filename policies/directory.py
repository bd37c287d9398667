"""What the core needs to know of users, clients and entities, and that knowledge held in memory."""

from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from typing import Any, Protocol

from msgspec import Struct

from policies.bundle.sharing_spec import UmaPolicySpec
from policies.bundle.spec import BundleSpec, EntitySpec
from policies.facts import NONE, Registration, Relations, Resource, Subject
from policies.request import split_ref
from policies.roles import RoleGraph
from policies.sharing import NO_SCOPE, Pair, Sharing, entity_properties

#: An entity's type and id.
Key = tuple[str, str]


class Directory(Sharing, Protocol):
    """None means "no such record". A directory that cannot tell must raise instead."""

    @property
    def roles(self) -> RoleGraph: ...

    @property
    def entity_types(self) -> Container[str]:
        """The types that have stored entities. No other type is looked up."""

    def user(self, id: str) -> Subject | None: ...

    def client(self, id: str) -> Subject | None: ...

    def entity(self, key: Key) -> Resource | None: ...

    def prefetch(self, users: Collection[str], entities: Collection[Key]) -> None:
        """A hint that these are about to be asked for."""


class EntityRecord(Struct, frozen=True, gc=False):
    """An entity as it is stored, without what it inherits."""

    properties: dict[str, Any]
    parents: tuple[str, ...]
    relations: Relations
    registration: Registration | None = None

    @classmethod
    def of(
        cls,
        properties: dict[str, Any],
        parents: Iterable[str],
        relations: Mapping[str, Iterable[str]],
        registration: Registration | None = None,
    ) -> "EntityRecord":
        members = {name: frozenset(who) for name, who in relations.items()}
        return cls(properties, tuple(parents), members, registration)


def inherit(key: Key, records: Mapping[Key, EntityRecord | None]) -> Resource | None:
    """The entity with its ancestors and their relations. `records` holds those that exist."""
    record = records.get(key)
    if record is None:
        return None
    ancestors: dict[str, None] = {}
    line = [record]
    for member in line:
        for ref in member.parents:
            if ref not in ancestors:
                ancestors[ref] = None
                if (parent := records.get(split_ref(ref))) is not None:
                    line.append(parent)
    relations = tuple([member.relations for member in line if member.relations])
    return Resource(key[0], key[1], record.properties, tuple(ancestors), relations, record.registration)


def blocked(*, enabled: bool, banned: bool = False) -> str:
    return "banned" if banned else "" if enabled else "disabled"


def service_account(client_id: str) -> str:
    """The username of a client that acts for itself."""
    return f"service-account-{client_id}"


class _Records(dict[Key, EntityRecord]):
    """Makes a record when `get` first asks for it: a bundle's tests read few of a million entities."""

    def __init__(self, entities: Iterable[EntitySpec]) -> None:
        self._specs: dict[str, dict[str, EntitySpec]] = {}
        for entity in entities:
            self._specs.setdefault(entity.type, {})[entity.id] = entity

    def get(self, key: Key, default: Any = None) -> Any:
        if key not in self and (spec := self._specs.get(key[0], {}).get(key[1])):
            self[key] = EntityRecord.of(spec.properties, spec.parents, spec.relations)
        return super().get(key, default)


class MemoryDirectory:
    """The directory that a bundle describes."""

    def __init__(self, spec: BundleSpec) -> None:
        self.roles = RoleGraph(spec.roles, spec.groups)
        self.entity_types = {entity.type for entity in spec.entities}
        self._users = {user.uid: user for user in spec.users}
        self._clients = {client.id: client for client in spec.clients}
        self._entities = _Records(spec.entities)
        own: dict[tuple[str, str], list[str]] = {}
        for one in spec.resources:
            if one.type and not one.owner:
                own.setdefault((one.server, one.type), []).append(one.uid)
            registration = Registration(
                one.server, one.owner or "", one.name, tuple(one.scopes), one.owner_managed
            )
            properties = entity_properties(registration, one.attributes)
            record = EntityRecord.of(properties, one.parents, one.relations, registration)
            self._entities[one.entity_type, one.uid] = record
            self.entity_types.add(one.entity_type)
        self._own_resources = {key: frozenset(ids) for key, ids in own.items()}
        self._shares: dict[Pair, frozenset[str]] = {}
        for share in spec.shares:
            if share.granted:
                pair = (share.resource, share.requester)
                self._shares[pair] = self.shares(*pair) | {share.scope or NO_SCOPE}
        self._uma_policies: dict[str, list[UmaPolicySpec]] = {}
        for policy in spec.uma_policies:
            self._uma_policies.setdefault(policy.resource, []).append(policy)

    def user(self, id: str) -> Subject | None:
        if (user := self._users.get(id)) is None:
            return None
        roles, groups = self.roles.membership(tuple(user.roles), tuple(user.groups))
        state = blocked(enabled=user.enabled, banned=user.banned)
        direct = tuple(user.groups)
        return Subject("user", id, user.properties, f"user:{id}", user.username, roles, groups, state, direct)

    def client(self, id: str) -> Subject | None:
        if (client := self._clients.get(id)) is None:
            return None
        roles, groups = self.roles.membership(tuple(client.roles), tuple(client.groups))
        state = blocked(enabled=client.enabled)
        direct = tuple(client.groups)
        return Subject(
            "client", id, client.properties, f"client:{id}", service_account(id), roles, groups, state, direct
        )

    def entity(self, key: Key) -> Resource | None:
        return inherit(key, self._entities)

    def prefetch(self, users: Collection[str], entities: Collection[Key]) -> None:
        """Everything is at hand already."""

    def own_resources(self, server: str, resource_type: str) -> frozenset[str]:
        return self._own_resources.get((server, resource_type), NONE)

    def shares(self, resource_id: str, requester: str) -> frozenset[str]:
        return self._shares.get((resource_id, requester), NONE)

    def uma_policies(self, resource_id: str) -> Sequence[UmaPolicySpec]:
        return self._uma_policies.get(resource_id, ())

    def prefetch_shares(self, pairs: Collection[Pair]) -> None:
        """These too."""
