"""The bundle format. docs/bundles.md describes each key."""

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Any, Literal

from msgspec import Meta, field

from policies.bundle.realm_settings import IdentitySpec, LoginSpec, OAuthSpec, WholeSeconds
from policies.bundle.shape import GroupPath, Name, Names, RealmName, Ref, RoleName, Secret, Shape
from policies.bundle.sharing_spec import ResourceServerSpec, ResourceSpec, ShareSpec, UmaPolicySpec
from policies.keycloak.spec import KeycloakServerSpec, each_policy

RuleCombining = Literal[
    "deny-overrides",
    "permit-overrides",
    "ordered-deny-overrides",
    "ordered-permit-overrides",
    "deny-unless-permit",
    "first-applicable",
]
PolicyCombining = Literal[RuleCombining, "only-one-applicable"]
Grant = Literal["client_credentials", "password", "authorization_code", "refresh_token"]
PathSegment = Annotated[
    str, Meta(pattern=r"^[A-Za-z0-9_~-][A-Za-z0-9._~-]*$", title="one segment of a path, such as posts")
]
SubjectUnderTest = Annotated[
    str,
    Meta(
        pattern=r"^(anonymous|newcomer|[^\x00-\x1f\x7f:]+:[^\x00-\x1f\x7f]+)$",
        title="a reference such as user:morty, or for a route anonymous or newcomer",
    ),
]
ResourceUnderTest = Annotated[
    str,
    Meta(
        pattern=r"^(/|[^\x00-\x1f\x7f:]+:[^\x00-\x1f\x7f])[^\x00-\x1f\x7f]*$",
        title="a reference such as folder:plans, or a route's path",
    ),
]


def listed(names: str | list[str] | None) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else names


class RoleSpec(Shape):
    """A role. Holding it satisfies its includes and its narrower colon scopes."""

    includes: list[RoleName] = []
    description: str = ""
    #: Holding a wider scope does not put this role among a subject's effective roles.
    exact: bool = False


class GroupSpec(Shape):
    """A group. Its members hold its roles, and belong to the groups above it."""

    roles: list[RoleName] = []
    description: str = ""


class UserSpec(Shape):
    """A user. The id defaults to the username."""

    username: Name
    id: Name | None = None
    password: Secret | None = None
    password_hash: str | None = None
    logins: list[LoginSpec] = []
    #: Such a user is deleted with their last credentials.
    self_registered: bool = False
    roles: list[RoleName] = []
    groups: list[GroupPath] = []
    properties: dict[str, Any] = {}
    enabled: bool = True
    banned: bool = False

    @property
    def uid(self) -> str:
        return self.id or self.username


class ClientSpec(Shape):
    """An application that calls the server. Without a secret or a key it is a public client."""

    id: Name
    api_key: Secret | None = None
    api_key_hash: Annotated[str, Meta(pattern="^[0-9a-f]{64}$", title="a SHA-256 digest in hex")] | None = (
        None
    )
    secret: Secret | None = None
    secret_hash: Name | None = None
    scopes: list[Name] = []
    #: Scopes that its tokens always have, and scopes that they have only when it asks for them.
    default_scopes: list[Name] = []
    optional_scopes: list[Name] = []
    #: When absent, those that its secret and its redirect URIs make possible, but never `password`.
    grants: list[Grant] | None = None
    #: When given, its tokens name no roles but these and what they include.
    role_scope: list[RoleName] | None = None
    audiences: list[Name] = []
    token_lifetime: WholeSeconds | None = None
    #: The `sub` of its own tokens, and its id at the server that it was imported from.
    service_account_id: str = ""
    internal_id: str = ""
    redirect_uris: list[str] = []
    post_logout_redirect_uris: list[str] = []
    #: `auto` requires it of a public client.
    pkce: Literal["auto", "required", "optional"] = "auto"
    web_origins: list[str] = []
    resource_server: bool = False
    uma: Literal["keycloak", "strict"] = "keycloak"
    xacml: Literal["auto", "standard", "ping"] = "auto"
    roles: list[RoleName] = []
    groups: list[GroupPath] = []
    properties: dict[str, Any] = {}
    enabled: bool = True

    @property
    def allowed_grants(self) -> list[Grant]:
        if self.grants is not None:
            return self.grants
        own: list[Grant] = ["client_credentials"] if self.secret or self.secret_hash else []
        return [*own, "authorization_code", "refresh_token"] if self.redirect_uris else own


class EntitySpec(Shape):
    """A stored resource. Its relations hold for its descendants too."""

    type: Name
    id: Name
    properties: dict[str, Any] = {}
    parents: list[Ref] = []
    relations: dict[Name, list[Ref]] = {}


class NoticeSpec(Shape):
    """An obligation or an advice. An attribute is a literal, or {expr: CEL} to compute it."""

    id: Name
    type: Literal["custom", "step-up", "notification", "session_termination"] = "custom"
    attributes: dict[str, Any] = {}


class RuleSpec(Shape):
    """Permits or denies actions when its roles, its relation and its condition all match."""

    id: Name | None = None
    description: str = ""
    permit: Names | None = None
    deny: Names | None = None
    roles: RoleName | Annotated[list[RoleName], Meta(min_length=1)] | None = None
    relation: Names | None = None
    when: str | None = None
    obligations: list[NoticeSpec] = []
    advice: list[NoticeSpec] = []

    @property
    def actions(self) -> list[str]:
        return listed(self.permit or self.deny)


class PolicySpec(Shape):
    """Rules about some resource types."""

    id: Name
    description: str = ""
    resource: Names | None = None
    when: str | None = None
    combine: RuleCombining = "deny-overrides"
    variables: dict[Name, str] = {}
    rules: list[RuleSpec] = []


class ComponentSpec(Shape):
    """Reusable routes. They carry `policy` labels, to which the `routes` tree attaches directives."""

    name: PathSegment
    namespace: PathSegment = "default"
    routes: dict[str, Any] = {}

    @property
    def mount(self) -> str:
        return f"/{self.name}" if self.namespace == "default" else f"/{self.namespace}/{self.name}"


class EntityUnderTest(Shape):
    type: Name
    id: Name
    properties: dict[str, Any] = {}


class ActionUnderTest(Shape):
    name: Name
    properties: dict[str, Any] = {}


class ExampleSpec(Shape, kw_only=True):
    """A test: a request and its expected result. `deny` stands for anything but a permit."""

    name: str = ""
    subject: SubjectUnderTest | EntityUnderTest
    action: Name | ActionUnderTest
    resource: ResourceUnderTest | EntityUnderTest
    context: dict[str, Any] = {}
    now: datetime | None = None
    expect: Literal["permit", "deny", "not-applicable", "indeterminate"]
    obligations: list[Name] | None = None


class PolicyKeys(Shape):
    """The keys that are versioned together as a realm's policy."""

    subject_types: Annotated[list[Name], Meta(min_length=1)] = field(default_factory=lambda: ["user"])
    combine: PolicyCombining = "deny-overrides"
    #: Names of properties that the decision log never stores.
    sensitive: list[Name] = []
    policies: list[PolicySpec] = []
    #: A tree of routes, methods and directives. policies.routes reads and checks it.
    routes: dict[str, Any] = {}
    components: list[ComponentSpec] = []
    #: Keycloak's policies and permissions, by resource server.
    keycloak: dict[Name, KeycloakServerSpec] = {}
    keycloak_time_zone: Name = "UTC"
    #: The context attribute that holds the user's id in XACML requests without a subject-id.
    xacml_subject: Name | None = None
    tests: list[ExampleSpec] = []


class PolicyDocument(PolicyKeys):
    """Everything that an engine is built from. It is stored as JSON with each policy version."""

    #: The text of each XACML policy file, by its name.
    xml: dict[str, str] = {}

    def named_roles(self) -> Iterator[tuple[str, str]]:
        """Each role that a policy names, with words for where."""
        from policies.routes.checks import named_roles  # It imports this module.

        yield from named_roles(self)
        yield from (
            (role, where) for each, where in each_policy(self.keycloak) for role in each.named_roles()
        )
        if self.xml:
            from policies.xacml.compiler import XmlPolicies

            yield from XmlPolicies(self.xml, []).roles
        for policy in self.policies:
            for position, rule in enumerate(policy.rules, 1):
                for role in listed(rule.roles):
                    yield role, f"the rule {policy.id}/{rule.id or position}"


class BundleSpec(PolicyKeys):
    """One file of an authzserver bundle. Every key is optional."""

    schema: str | None = field(default=None, name="$schema")
    realm: RealmName | None = None
    roles: dict[RoleName, RoleSpec] = {}
    groups: dict[GroupPath, GroupSpec] = {}
    users: list[UserSpec] = []
    clients: list[ClientSpec] = []
    entities: list[EntitySpec] = []
    resource_servers: list[ResourceServerSpec] = []
    resources: list[ResourceSpec] = []
    shares: list[ShareSpec] = []
    uma_policies: list[UmaPolicySpec] = []
    identity: IdentitySpec = field(default_factory=IdentitySpec)
    oauth: OAuthSpec = field(default_factory=OAuthSpec)
