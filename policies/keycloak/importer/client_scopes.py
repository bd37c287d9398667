"""What Keycloak puts in each client's tokens: scopes, roles, audiences and claims."""

from collections import defaultdict
from collections.abc import Iterator

from policies.bundle.problems import Place
from policies.bundle.shape import Name
from policies.guards import PDP_SCOPES
from policies.keycloak.importer import model
from policies.keycloak.importer.reporting import fits, warn
from policies.keycloak.importer.vocabulary import RoleKey, Roles

_REALM_ROLES, _CLIENT_ROLES = "oidc-usermodel-realm-role-mapper", "oidc-usermodel-client-role-mapper"
_ROLE_CLAIMS = {_REALM_ROLES: "realm_access.", _CLIENT_ROLES: "resource_access."}
#: These give rights on this server that a client scope does not give in Keycloak.
_POWERFUL = (*PDP_SCOPES, "uma_protection")


def _user_mappers(**claims: str) -> list[model.Mapper]:
    kind, shown = "oidc-usermodel-property-mapper", {"access.token.claim": "true"}
    return [
        model.Mapper(protocol_mapper=kind, config={"claim.name": claim, "user.attribute": field, **shown})
        for claim, field in claims.items()
    ]


_PROFILE = _user_mappers(preferred_username="username", given_name="firstName", family_name="lastName")
#: Keycloak makes these for a file that has none.
_BUILT_IN = [
    model.ClientScope("profile", protocol_mappers=_PROFILE),
    model.ClientScope("email", protocol_mappers=_user_mappers(email="email", email_verified="emailVerified")),
    *map(model.ClientScope, ("address", "phone", "microprofile-jwt", "offline_access")),
    *(
        model.ClientScope(name, attributes={"include.in.token.scope": "false"})
        for name in ("roles", "web-origins", "acr", "basic")
    ),
]
BUILT_IN_SCOPES = frozenset({*(scope.name for scope in _BUILT_IN), "organization", "service_account"})


def in_access_token(mapper: model.Mapper) -> bool:
    return mapper.protocol == "openid-connect" and mapper.config.get("access.token.claim") == "true"


class ClientScopes:
    def __init__(self, realm: model.Realm, place: Place) -> None:
        self._realm = realm
        exported = [*realm.client_templates, *realm.client_scopes]
        self.defined = {scope.name: scope for scope in (*_BUILT_IN, *exported)}
        self._of_clients: dict[str, list[RoleKey]] = defaultdict(list)
        self._of_scopes: dict[str, list[RoleKey]] = defaultdict(list)
        mappings = {"": realm.scope_mappings} | realm.application_scope_mappings | realm.client_scope_mappings
        for owner, listed in mappings.items():
            for mapping in listed:
                table = self._of_clients if mapping.client else self._of_scopes
                name = mapping.client or mapping.client_scope or mapping.client_template
                table[name] += [(owner, role) for role in mapping.roles]
        self._maps_roles = any(map(_role_claim, (m for scope in exported for m in scope.protocol_mappers)))
        for name in self.defined:
            if name != "offline_access" and (obstacle := self.obstacle(name)):
                warn(place / "clientScopes", f"no token gets the client scope {name}, as {obstacle}")

    def assigned(self) -> list[RoleKey]:
        return [
            key for table in (self._of_clients, self._of_scopes) for keys in table.values() for key in keys
        ]

    def obstacle(self, name: str) -> str:
        """Why tokens cannot carry this scope here, though they do in Keycloak."""
        if name in _POWERFUL or not fits(name, Name) or " " in name:
            return "its name is reserved or not allowed"
        if name == "offline_access":
            return "there are no offline tokens"
        return "Keycloak gives it only to holders of certain roles" if self._of_scopes.get(name) else ""

    def default(self, client: model.Client) -> list[str]:
        names = client.default_client_scopes
        if names is None:
            names = self._realm.default_default_client_scopes
        names = ["profile", "email"] if names is None else names
        return [*names, client.client_template] if client.client_template else names

    def optional(self, client: model.Client) -> list[str]:
        if client.optional_client_scopes is not None or client.default_client_scopes is not None:
            return client.optional_client_scopes or []
        names = self._realm.default_optional_client_scopes
        return ["address", "phone", "microprofile-jwt"] if names is None else names

    def shown(self, names: list[str]) -> list[str]:
        """Those that a token's `scope` lists."""
        scopes = [self.defined[name] for name in dict.fromkeys(names) if name in self.defined]
        return [
            scope.name
            for scope in scopes
            if scope.protocol == "openid-connect"
            and scope.attributes.get("include.in.token.scope") != "false"
            and not self.obstacle(scope.name)
        ]

    def mappers(self, client: model.Client) -> Iterator[model.Mapper]:
        """Those that shape every token of the client."""
        yield from client.protocol_mappers
        for name in self.default(client):
            if name in self.defined:
                yield from self.defined[name].protocol_mappers

    def role_scope(self, client: model.Client, roles: Roles) -> list[str] | None:
        """None if its tokens name every role."""
        mapped = set(map(_role_claim, self.mappers(client))) if self._maps_roles else set(_ROLE_CLAIMS)
        full = not client.consent_required if client.full_scope_allowed is None else client.full_scope_allowed
        if full and mapped >= _ROLE_CLAIMS.keys():
            return None
        keys = (
            roles.every()
            if full
            else [*roles.of_client(client.client_id), *self._of_clients[client.client_id]]
        )
        keys += [key for name in self.default(client) for key in self._of_scopes.get(name, ())]
        if mapped >= _ROLE_CLAIMS.keys():
            return roles.held(keys)
        return roles.within(keys, lambda key: (_CLIENT_ROLES if key[0] else _REALM_ROLES) in mapped)


def _role_claim(mapper: model.Mapper) -> str:
    """The mapper's kind, if it puts roles where role policies look for them."""
    prefix = _ROLE_CLAIMS.get(mapper.protocol_mapper)
    found = prefix and in_access_token(mapper) and str(mapper.config.get("claim.name")).startswith(prefix)
    return mapper.protocol_mapper if found else ""
