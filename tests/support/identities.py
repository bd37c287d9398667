"""Short ways to send credentials and to ask the gateway."""

import base64
from textwrap import dedent

import msgspec

PASSWORD = "secret#1234"


def realm(text="", *, basic=None, **identity):
    """A bundle with cheap password hashes. `users` gives its users."""
    settings = identity | {"basic": {"rounds": 4} | (basic or {})}
    return f"identity: {msgspec.json.encode(settings).decode()}\n{dedent(text)}\n"


def users(**roles):
    """Each has PASSWORD, and their name as their id."""
    listed = [{"username": name, "password": PASSWORD, "roles": held} for name, held in roles.items()]
    return f"users: {msgspec.json.encode(listed).decode()}\n"


def basic(username, password=PASSWORD):
    return {"Authorization": "Basic " + base64.b64encode(f"{username}:{password}".encode()).decode()}


def token_of(response):
    assert response.is_success, response.text
    assert response.headers["Authorization"].startswith("Token v3.local.")
    assert response.headers["Cache-Control"] == "no-store"
    return {"Authorization": response.headers["Authorization"]}


def log_in(http, username, password=PASSWORD, base=""):
    return token_of(http.get(f"{base}/identity/", headers=basic(username, password)))


def whoami(http, credentials, base=""):
    """The id that the credentials resolve to, or else the status."""
    response = http.get(f"{base}/identity/", headers=credentials)
    return response.json()["id"] if response.is_success else response.status_code


def check(http, line, credentials=None, base=""):
    """Asks about a request such as "GET /posts", as Traefik and Caddy do."""
    method, uri = line.split(" ", 1)
    headers = {"X-Forwarded-Method": method, "X-Forwarded-Uri": uri} | (credentials or {})
    return http.get(f"{base}/gateway/check", headers=headers)
