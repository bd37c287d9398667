"""Real client libraries and a real browser, against a real `serve` with two workers."""

import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from authlib.integrations.base_client import BaseApp, FrameworkIntegration, OAuth2Mixin, OpenIDMixin
from authlib.integrations.requests_client import OAuth2Session
from keycloak import KeycloakOpenID
from keycloak.exceptions import KeycloakAuthenticationError, KeycloakPostError
from playwright.sync_api import expect

from tests.support.bundles import write_bundle
from tests.support.oauth import REALM, Provider, submit_login
from tests.support.server import Store, eventually


class RelyingParty(OAuth2Mixin, OpenIDMixin, BaseApp):
    """Authlib's OpenID client, as its integrations for web frameworks put it together."""

    client_cls = OAuth2Session


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("oauth"))
    bundles = [write_bundle(store.folder / name, REALM) for name in ("test", "fresh")]
    with store.serve(*bundles, workers=2) as running:
        yield running


@pytest.fixture
def provider(server):
    """Each request has a connection of its own, so that both workers get some."""
    with httpx.Client(
        base_url=server.url, headers={"Connection": "close"}, timeout=30, trust_env=False
    ) as http:
        yield Provider(http)


def at_once(action, times=8):
    with ThreadPoolExecutor(times) as pool:
        return list(pool.map(lambda _: action(), range(times)))


def test_an_openid_client_completes_the_code_flow_in_a_browser(server, page):
    party = RelyingParty(
        FrameworkIntegration("test"),
        client_id="spa",
        server_metadata_url=f"{server.url}/realms/test/.well-known/openid-configuration",
        client_kwargs={"scope": "openid email", "code_challenge_method": "S256"},
    )
    callback = f"{server.url}/healthz"
    started = party.create_authorization_url(callback)
    page.goto(started["url"])
    page.get_by_label("Username").fill("alice")
    page.get_by_label("Password").fill("wrong")
    page.get_by_role("button", name="Sign in").click()
    expect(page.get_by_role("alert")).to_have_text("The username or password is wrong.")
    page.get_by_label("Password").fill("alice-password")
    page.keyboard.press("Enter")
    page.wait_for_url(f"{callback}?*")
    token = party.fetch_access_token(
        callback,
        authorization_response=page.url,
        state=started["state"],
        code_verifier=started["code_verifier"],
    )
    assert party.parse_id_token(token, started["nonce"])["sub"] == "u-1"
    assert party.userinfo(token=token)["email"] == "alice@example.com"


@pytest.mark.parametrize("prefix", ["/", "/auth/"])
def test_python_keycloak(server, provider, prefix):
    client = KeycloakOpenID(server.url + prefix, "test", "web", "web-secret")
    callback = "https://app.example/callback"
    page = provider.http.get(client.auth_url(callback, scope="openid", state="s"))
    code = httpx.URL(submit_login(provider.http, page).headers["Location"]).params["code"]
    assert client.token(grant_type="authorization_code", code=code, redirect_uri=callback)["id_token"]
    with pytest.raises(KeycloakAuthenticationError):
        client.token("alice", "wrong")
    tokens = client.refresh_token(client.token("alice", "alice-password")["refresh_token"])
    assert client.decode_token(tokens["access_token"])["iss"] == f"{server.url}{prefix}realms/test"
    assert client.introspect(tokens["access_token"])["active"]
    client.logout(tokens["refresh_token"])
    assert not client.introspect(tokens["access_token"])["active"]
    with pytest.raises(KeycloakPostError, match="Token is not active"):
        client.refresh_token(tokens["refresh_token"])


def test_a_second_realm_serves_as_the_trusted_issuer(server, provider):
    bundle = f"""
        identity:
          trust: [{{issuer: "{server.url}/realms/test", audience: api, roles_claim: realm_access.roles}}]
        roles: {{editor: {{}}}}
        policies: [{{id: pdp, resource: PDP, rules: [{{permit: authorize, roles: [editor]}}]}}]
    """
    server.store.run("apply", write_bundle(server.store.folder / "company", bundle))
    status = Provider(provider.http, "/realms/company").evaluation_status
    alice = provider.login()
    assert status(alice["access_token"]) == 200
    assert status(provider.service_token("api")) == 403
    assert status(provider.login("bob")["access_token"]) == status(alice["refresh_token"]) == 401
    server.store.run("rotate", "test", "--delay", "0")
    eventually(lambda: status(provider.login()["access_token"]) == 200)
    assert status(alice["access_token"]) == 200


def test_workers_that_need_a_key_together_agree_on_one(provider):
    fresh = Provider(provider.http, "/realms/fresh")
    assert {fresh.evaluation_status(token) for token in at_once(fresh.service_token)} == {200}
    assert len(provider.http.get(f"{fresh.endpoints}/certs").json()["keys"]) == 1


def test_a_revocation_holds_on_every_worker_within_a_second(provider):
    token = provider.service_token()
    assert set(at_once(lambda: provider.evaluation_status(token), 16)) == {200}
    provider.post("revoke", "backend", token=token)
    time.sleep(1)
    assert set(at_once(lambda: provider.evaluation_status(token), 16)) == {401}


def test_a_code_and_a_refresh_token_each_have_one_winner(provider):
    code, refresh = provider.code(), provider.login()["refresh_token"]
    assert sorted(at_once(lambda: provider.refresh(refresh).status_code)) == [200] + [400] * 7
    assert sorted(at_once(lambda: provider.redeem(code).status_code)) == [200] + [400] * 7


def test_workers_share_the_count_of_failed_logins(provider):
    assert [provider.try_password("mallory", "guess").status_code for _ in range(12)] == [401] * 10 + [
        429
    ] * 2
    page = submit_login(provider.http, provider.authorize(), "mallory", "guess")
    assert (page.status_code, "Too many failed logins" in page.text) == (429, True)
    assert int(page.headers["Retry-After"]) > 0
