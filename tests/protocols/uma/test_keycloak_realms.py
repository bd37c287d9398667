"""Imported realms through real logins and the UMA grant. The two sample realms are Keycloak's own."""

import base64
import hashlib
import json
import re
from textwrap import dedent

import httpx
import pytest
from argon2.low_level import Type, hash_secret_raw
from django.core.exceptions import ValidationError

from authzserver.directory import store as directory
from authzserver.directory.models import Group, Role
from policies import load_bundle
from tests.support.bundles import CLIENT, write_bundle
from tests.support.keycloak import (
    granted,
    password_login,
    permission,
    policy,
    realm,
    resource,
    resource_server,
    role_policy,
    token_request,
    user,
    write_export,
)
from tests.support.needs import shared
from tests.support.oauth import bearer, parameters_of, submit_login

PAGE = "urn:servlet-authz:page:main:actionFor"
BROWSER_CLIENT = "jakarta-servlet-authz-client"


def test_the_spring_realm_gives_its_results(store):
    with store.serve(shared("conformance/keycloak/spring-rest-authz-realm.json")) as server:

        def may(who, name):
            token = password_login(server.http, "quickstart", who, "authz-servlet", "secret")
            return name in granted(server.http, "quickstart", token, name, audience="authz-servlet")

        assert may("alice", "Protected Resource")
        assert not may("alice", "Premium Resource")
        assert may("jdoe", "Premium Resource")
        assert "warning" not in server.output


def browser_login(server, who):
    client = {
        "client_id": BROWSER_CLIENT,
        "redirect_uri": f"http://localhost:8080/{BROWSER_CLIENT}/index.jsp",
    }
    with httpx.Client(base_url=server.url, trust_env=False) as browser:
        query = client | {"response_type": "code", "scope": "openid"}
        page = browser.get("/realms/quickstart/protocol/openid-connect/auth", params=query)
        code = parameters_of(submit_login(browser, page, who, who))["code"]
    form = client | {"grant_type": "authorization_code", "code": code, "client_secret": "secret"}
    return token_request(server.http, "quickstart", **form).json()["access_token"]


def test_the_servlet_realm_gives_its_results_through_the_code_flow(store):
    expected = {
        "alice": ({"Protected Resource"}, {"User"}),
        "jdoe": ({"Protected Resource", "Premium Resource"}, {"User", "PremiumUser"}),
        "admin": ({"Protected Resource", "Admin Resource"}, {"User", "Admin"}),
    }
    names = ("Protected Resource", "Premium Resource", "Admin Resource", "Main Page")
    with store.serve(shared("conformance/keycloak/servlet-authz-realm.json")) as server:
        for who, (resources, actions) in expected.items():
            token = browser_login(server, who)
            everything = granted(server.http, "quickstart", token, audience=BROWSER_CLIENT)
            assert everything.keys() == resources | {"Main Page"}
            assert everything["Main Page"] == {PAGE + action for action in actions}
            for name in names:
                alone = granted(server.http, "quickstart", token, name, audience=BROWSER_CLIENT)
                assert alone.get(name) == everything.get(name)
        form = {
            "client_id": BROWSER_CLIENT,
            "client_secret": "secret",
            "username": "alice",
            "password": "alice",
        }
        refused = token_request(server.http, "quickstart", grant_type="password", **form)
        assert refused.json()["error"] == "unauthorized_client"


ORDERS = resource_server(
    [resource("orders", "view", "ship", "audit", type="order")],
    [
        role_policy("staff", "staff:orders"),
        policy("night shift", "group", "NEGATIVE", groups=[{"path": "/day"}]),
        policy("script", "js", code="$evaluation.deny();"),
        permission("view", "staff", scopes=["view"]),
        permission("ship", "night shift", scopes=["ship"]),
        permission("audit", "script", scopes=["audit"]),
    ],
)
KIOSK = {
    "clientId": "kiosk",
    "publicClient": True,
    "directAccessGrantsEnabled": True,
    "fullScopeAllowed": False,
}
SHOP = realm(
    "shop",
    groups=[{"name": "day", "subGroups": [{"name": "late"}]}],
    users=[user("ann", "staff:orders", groups=["/day"]), user("bob", "staff", groups=["/day/late"])],
    clients=[ORDERS, KIOSK],
)


def test_tokens_and_authzen_follow_the_same_permissions(app, tmp_path):
    write_export(tmp_path / "shop", SHOP)
    app.apply(write_bundle(tmp_path / "shop", CLIENT))
    for who, scopes in {"ann": {"view"}, "bob": {"ship"}}.items():
        assert granted(app.http, "shop", password_login(app.http, "shop", who)) == {"orders": scopes}
        actions = ("view", "ship", "audit", "burn")
        assert {action for action in actions if app.permits(f"user:{who}", action, "order:orders")} == scopes


def test_a_clients_role_scope_limits_what_its_users_get(app, tmp_path):
    app.apply(write_export(tmp_path, SHOP))
    assert granted(app.http, "shop", password_login(app.http, "shop", "ann"))
    assert not granted(app.http, "shop", password_login(app.http, "shop", "ann", "kiosk", ""))


@pytest.mark.parametrize(("model", "key"), [(Group, {"path": "/day"}), (Role, {"name": "staff:orders"})])
def test_what_a_keycloak_policy_names_cannot_be_deleted(app, tmp_path, model, key):
    app.apply(write_export(tmp_path, SHOP))
    with pytest.raises(ValidationError, match="the Keycloak policy api/"), app.changing("shop") as changes:
        directory.delete(changes, model.objects.get(**key))


def test_a_full_export_applies_once_and_exports_to_the_same_policies(store, tmp_path):
    path = write_export(tmp_path, [realm("master"), SHOP])
    checked = store.run("validate", path)
    assert re.findall(r"(\w+): valid", checked.stdout) == ["shop", "master"]
    assert "the policy script of api denies" in checked.stderr
    store.run("apply", path)
    assert store.run("apply", path).stdout == "shop: no changes\nmaster: no changes\n"
    store.run("export", "shop", tmp_path / "out")
    exported, imported = load_bundle(tmp_path / "out"), load_bundle(write_export(tmp_path, SHOP))
    assert exported.document == imported.document
    assert exported.spec.resources == imported.spec.resources
    assert not any("api-secret" in file.read_text() for file in (tmp_path / "out").rglob("*.yaml"))


def hashed(password, algorithm):
    salt, more = bytes(range(240, 256)), {}
    if algorithm == "argon2":
        digest = hash_secret_raw(password.encode(), salt, 2, 64, 1, 32, Type.ID)
        more = {
            "type": ["id"],
            "version": ["1.3"],
            "memory": ["64"],
            "parallelism": ["1"],
            "hashLength": ["32"],
        }
    else:
        digest = hashlib.pbkdf2_hmac(algorithm.partition("-")[2] or "sha1", password.encode(), salt, 2, 64)
    value, salt = base64.b64encode(digest).decode(), base64.b64encode(salt).decode()
    if algorithm == "pbkdf2":
        return {"type": "password", "hashedSaltedValue": value, "salt": salt, "hashIterations": 2}
    how = {"algorithm": algorithm, "hashIterations": 2, "additionalParameters": more}
    secret = {"value": value, "salt": salt}
    return {"type": "password", "secretData": json.dumps(secret), "credentialData": json.dumps(how)}


def login_status(app, **form):
    form = {
        "client_id": "api",
        "client_secret": "api-secret",
        "username": "ann",
        "password": "pässword",
    } | form
    return token_request(app.http, "acme", grant_type="password", **form).status_code


@pytest.mark.parametrize("algorithm", ["pbkdf2", "pbkdf2-sha256", "pbkdf2-sha512", "argon2"])
def test_users_log_in_with_the_passwords_that_they_had(app, tmp_path, algorithm):
    ann = user("Ann", credentials=[hashed("pässword", algorithm)])
    app.apply(write_export(tmp_path, realm(users=[ann], clients=[resource_server()])))
    assert login_status(app, password="password") == 401
    assert login_status(app) == 200


@pytest.mark.parametrize("secret", ["**********", "!", ""])
def test_nothing_opens_a_client_whose_secret_was_masked(app, tmp_path, secret):
    ann = user("ann", credentials=[hashed("pässword", "pbkdf2")])
    app.apply(
        write_export(tmp_path, realm(users=[ann], clients=[resource_server() | {"secret": "**********"}]))
    )
    assert login_status(app, client_secret=secret) == 401


def test_a_resource_that_is_registered_later_inherits_by_type_and_can_be_shared(app, tmp_path):
    policies = [role_policy("staff", "staff"), permission("albums", "staff", resources=["albums"])]
    server = resource_server([resource("albums", "view", type="album")], policies)
    app.apply(
        write_export(tmp_path, realm(users=[user("ann", "staff"), user("bob"), user("cy")], clients=[server]))
    )
    pat = token_request(
        app.http, "acme", grant_type="client_credentials", client_id="api", client_secret="api-secret"
    )
    trip = {"name": "trip", "type": "album", "owner": "cy", "ownerManagedAccess": True, "scopes": ["edit"]}
    created = app.http.post(
        "/authz/protection/resource_set", json=trip, headers=bearer(pat.json()["access_token"])
    )
    trip_id = created.json()["_id"]
    ann, bob, cy = (password_login(app.http, "acme", who) for who in ("ann", "bob", "cy"))
    assert granted(app.http, "acme", ann, trip_id) == {"trip": {"view", "edit"}}
    assert granted(app.http, "acme", bob, trip_id) == {}
    share = {"resource": trip_id, "requesterName": "bob", "scopeName": "edit", "granted": True}
    assert app.http.post("/authz/protection/permission/ticket", json=share, headers=bearer(cy)).is_success
    assert granted(app.http, "acme", bob, trip_id) == {"trip": {"edit"}}


def test_a_servers_resource_that_is_registered_later_passes_on_its_vetoes(app, tmp_path):
    def apply(albums_id):
        rules = """
            keycloak:
              api:
                resources: {albums: "%s"}
                policies: {staff: {roles: [staff]}, everyone: {always: true}}
                permissions:
                  open: {resource_type: album, policies: [everyone]}
                  staff only: {resources: [albums], policies: [staff]}
            resources: [{server: api, id: trip, name: trip, type: album, owner: cy, scopes: [view]}]
            realm: acme
            roles: {staff: {}}
            users:
              - {username: ann, password: ann, roles: [staff]}
              - {username: bob, password: bob}
              - {username: cy}
            clients:
              - {id: api, secret: api-secret, resource_server: true, grants: [password, client_credentials]}
        """
        app.apply(write_bundle(tmp_path, CLIENT, **{"acme.yaml": dedent(rules) % albums_id}))

    def viewers():
        found = [who for who, token in tokens.items() if granted(app.http, "acme", token, "trip")]
        assert found == [who for who in tokens if app.permits(f"user:{who}", "view", "album:trip")]
        return found

    apply("not-yet")
    tokens = {who: password_login(app.http, "acme", who) for who in ("ann", "bob")}
    assert viewers() == ["ann", "bob"]
    form = {"grant_type": "client_credentials", "client_id": "api", "client_secret": "api-secret"}
    pat = bearer(token_request(app.http, "acme", **form).json()["access_token"])
    albums = {"name": "albums", "type": "album"}
    created = app.http.post("/authz/protection/resource_set", json=albums, headers=pat).json()["_id"]
    apply(created)
    assert viewers() == ["ann"]


@pytest.mark.parametrize("mode", ["ENFORCING", "PERMISSIVE"])
def test_the_uri_of_a_resource_that_is_left_out_does_not_fall_to_a_wildcard(app, tmp_path, mode):
    resources = [
        resource("site", "view", uris=["/*"]),
        resource("diary", "view", uris=["/diary"], owner={"name": "gone"}),
    ]
    policies = [role_policy("staff", "staff"), permission("site", "staff", resources=["site"])]
    server = resource_server(resources, policies, policyEnforcementMode=mode, decisionStrategy="AFFIRMATIVE")
    app.apply(write_export(tmp_path, realm(users=[user("ann", "staff")], clients=[server])))
    headers = bearer(password_login(app.http, "acme", "ann"))
    form = {
        "grant_type": "urn:ietf:params:oauth:grant-type:uma-ticket",
        "audience": "api",
        "permission_resource_format": "uri",
        "permission_resource_matching_uri": "true",
    }
    for uri, status in {"/home": 200, "/diary": 403, "/diary#view": 403}.items():
        assert token_request(app.http, "acme", headers, permission=uri, **form).status_code == status, uri
