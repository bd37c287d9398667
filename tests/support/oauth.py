"""A realm with every kind of client, and short ways to call its OAuth endpoints."""

import html
import re
from urllib.parse import parse_qsl, urlsplit

import jwt
from authlib.oauth2.rfc7636 import create_s256_code_challenge

from tests.support.bundles import question

CALLBACK = "https://app.example/callback"
VERIFIER = "v" * 43
DIRECTORY = f"""
roles: {{editor: {{includes: [viewer]}}, viewer: {{}}, api/reader: {{}}}}
users:
  - username: alice
    id: u-1
    password: alice-password
    roles: [editor, api/reader]
    properties: {{email: alice@example.com, given_name: Alice, family_name: Smith}}
  - {{username: bob, password: bob-password}}
clients:
  - {{id: backend, secret: backend-secret, scopes: [pdp, reports]}}
  - {{id: api, secret: api-secret, resource_server: true}}
  - id: web
    secret: web-secret
    scopes: [pdp, reports]
    grants: [password, authorization_code, refresh_token]
    redirect_uris: ["{CALLBACK}"]
    post_logout_redirect_uris: ["https://app.example/bye"]
  - {{id: spa, redirect_uris: ["{CALLBACK}", "http://127.0.0.1/*"], web_origins: [+]}}
  - {{id: keyed, api_key: test-key, scopes: [pdp], grants: [password, client_credentials]}}
"""
REALM = DIRECTORY + "identity: {basic: {rounds: 4}}\n"


def claims_of(token):
    return jwt.decode(token, options={"verify_signature": False})


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def parameters_of(response):
    """What a redirect tells the application."""
    assert response.status_code == 302, response.text
    parts = urlsplit(response.headers["Location"])
    return dict(parse_qsl(parts.fragment or parts.query))


def submit_login(http, page, username="alice", password="alice-password"):
    action = html.unescape(re.search(r'action="([^"]+)"', page.text)[1])
    csrf = re.search(r'name="csrfmiddlewaretoken" value="([^"]+)"', page.text)[1]
    return http.post(action, data={"csrfmiddlewaretoken": csrf, "username": username, "password": password})


class Provider:
    """A client's secret is its id and "-secret"; a user's password is the name and "-password"."""

    def __init__(self, http, base="/realms/test"):
        self.http = http
        self.base = base
        self.endpoints = f"{base}/protocol/openid-connect"

    def post(self, path, client, **form):
        secret = {} if client == "spa" else {"client_secret": f"{client}-secret"}
        return self.http.post(f"{self.endpoints}/{path}", data={"client_id": client} | secret | form)

    def tokens(self, client, grant_type, **form):
        response = self.post("token", client, grant_type=grant_type, **form)
        assert response.status_code == 200, response.text
        return response.json()

    def service_token(self, client="backend", **form):
        return self.tokens(client, "client_credentials", **form)["access_token"]

    def login(self, username="alice", client="web", **form):
        return self.tokens(client, "password", username=username, password=f"{username}-password", **form)

    def try_password(self, username, password):
        return self.post("token", "web", grant_type="password", username=username, password=password)

    def refresh(self, token, client="web", **form):
        return self.post("token", client, grant_type="refresh_token", refresh_token=token, **form)

    def introspect(self, token, client="web"):
        return self.post("token/introspect", client, token=token).json()

    def userinfo(self, token):
        return self.http.get(f"{self.endpoints}/userinfo", headers=bearer(token))

    def evaluation_status(self, token):
        body = question("user:bob", "read", "doc:1")
        return self.http.post(
            f"{self.base}/access/v1/evaluation", json=body, headers=bearer(token)
        ).status_code

    def authorize(self, **changed):
        asked = {
            "client_id": "spa",
            "response_type": "code",
            "redirect_uri": CALLBACK,
            "state": "a b&c",
            "code_challenge": create_s256_code_challenge(VERIFIER),
            "code_challenge_method": "S256",
        }
        return self.http.get(f"{self.endpoints}/auth", params=asked | changed)

    def code(self, **changed):
        return parameters_of(submit_login(self.http, self.authorize(**changed)))["code"]

    def redeem(self, code, client="spa", **changed):
        form = {"code": code, "redirect_uri": CALLBACK, "code_verifier": VERIFIER} | changed
        return self.post("token", client, grant_type="authorization_code", **form)
