"""The realm's own OAuth access tokens at the gateway."""

import pytest

from tests.support.identities import check, realm, whoami
from tests.support.oauth import Provider, bearer
from tests.support.upstream import recording

BUNDLE = """
roles: {editor: {includes: [viewer]}, viewer: {}, admin: {}}
users: [{username: alice, password: alice-password, roles: [editor]}]
clients:
  - {id: web, secret: web-secret, grants: [password, refresh_token, client_credentials], roles: [editor]}
  - {id: narrow, secret: narrow-secret, grants: [password], role_scope: [viewer, admin]}
  - {id: bare, secret: bare-secret, grants: [password], role_scope: []}
  - {id: other, secret: other-secret, grants: [password], audiences: [web]}
routes:
  upstream: %s
  /edit: {GET: {role: editor}}
  /view: {GET: {rule: {role: viewer}}}
  /admin: {GET: {role: admin}}
  /me: {GET: {echo: true}}
  /users: {POST: {incept: id, role: editor}}
"""
LISTED = ["web", "narrow", "bare"]


def bundle(clients=LISTED, upstream="http://app.invalid"):
    return realm(BUNDLE % upstream, gateway_clients=clients)


def login(app, client, base="/realms/test"):
    form = {"username": "alice", "password": "alice-password", "scope": "openid"}
    return Provider(app.http, base).tokens(client, "password", **form)


@pytest.mark.parametrize(
    ("client", "statuses", "roles"),
    [
        ("web", [200, 200, 403], ["editor", "viewer"]),
        ("narrow", [403, 200, 403], ["viewer"]),
        ("bare", [403, 403, 403], []),
    ],
)
def test_a_listed_clients_token_has_the_roles_of_its_scope_and_earns_no_token(app, client, statuses, roles):
    app.apply(bundle())
    token = bearer(login(app, client)["access_token"])
    assert [check(app.http, f"GET /{to}", token).status_code for to in ("edit", "view", "admin")] == statuses
    me = check(app.http, "GET /me", token)
    assert (me.headers["X-Auth-Subject"], me.json()["roles"]) == ("alice", roles)
    assert "Authorization" not in me.headers
    assert whoami(app.http, token) == 401


def test_no_other_token_passes(app):
    app.apply(bundle())
    app.apply(bundle(), "twin")
    provider, tokens = Provider(app.http), login(app, "web")
    for text in (
        tokens["id_token"],
        tokens["refresh_token"],
        login(app, "other")["access_token"],
        login(app, "web", "/realms/twin")["access_token"],
        provider.tokens("web", "client_credentials")["access_token"],
    ):
        assert check(app.http, "GET /edit", bearer(text)).status_code == 401


def test_a_token_ends_with_the_listing_and_with_a_logout(app):
    app.apply(bundle())
    tokens = login(app, "web")
    token = bearer(tokens["access_token"])
    app.apply(bundle([]))
    assert "identity.gateway_clients" in check(app.http, "GET /me", token).json()["message"]
    app.apply(bundle())
    assert check(app.http, "GET /me", token).status_code == 200
    Provider(app.http).post("logout", "web", refresh_token=tokens["refresh_token"])
    assert check(app.http, "GET /me", token).status_code == 401


def test_an_incept_route_judges_it_as_the_check_does(app):
    with recording() as upstream:
        app.apply(bundle(upstream=upstream.url))
        answers = [
            app.http.post("/gateway/incept/users", headers=bearer(login(app, client)["access_token"]))
            for client in ("web", "narrow", "other")
        ]
    assert [answer.status_code for answer in answers] == [201, 403, 401]
    assert [headers["X-Auth-Subject"] for _, headers, _ in upstream.seen] == ["alice"]
