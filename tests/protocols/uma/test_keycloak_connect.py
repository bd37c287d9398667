"""Unmodified keycloak-connect, in an Express application, against an imported realm on a real server."""

import subprocess
from pathlib import Path

import httpx
import pytest

from tests.support.keycloak import (
    password_login,
    permission,
    policy,
    realm,
    resource,
    resource_server,
    role_policy,
    user,
    write_export,
)
from tests.support.needs import missing, program
from tests.support.server import Store

APP = Path(__file__).parent / "express"
API = resource_server(
    [resource("orders", "view", "refund"), resource("reports"), resource("stock", "view")],
    [
        role_policy("staff", "staff"),
        role_policy("managers", "manager"),
        policy("in Europe", "regex", targetClaim="region", pattern="eu-.*", targetContextAttributes="true"),
        permission("view orders", "staff", resources=["orders"], scopes=["view"]),
        permission("refund orders", "managers", resources=["orders"], scopes=["refund"]),
        permission("read reports", "managers", resources=["reports"]),
        permission("view stock", "staff", "in Europe", resources=["stock"]),
    ],
)
SHOP = realm(
    "shop", users=[user("boss", "staff", "manager"), user("clerk", "staff"), user("guest")], clients=[API]
)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    program("node")
    if not (APP / "node_modules").exists():
        missing(f"run `npm install --no-package-lock --omit=optional --ignore-scripts` in {APP}")
    folder = tmp_path_factory.mktemp("shop")
    with Store(folder).serve(write_export(folder / "export", SHOP)) as server:
        yield server


@pytest.fixture(scope="module", params=["", "/auth"])
def shop(server, request):
    """Asks the application for a path as some user. The parameter is the server's URL prefix."""
    base = server.url + request.param
    with httpx.Client(base_url=base, trust_env=False) as keycloak:
        tokens = {
            each["username"]: password_login(keycloak, "shop", each["username"]) for each in SHOP["users"]
        }
    with subprocess.Popen([program("node"), APP / "app.js", base], stdout=subprocess.PIPE) as node:
        try:
            with httpx.Client(
                base_url=f"http://127.0.0.1:{int(node.stdout.readline())}", trust_env=False
            ) as http:
                yield lambda who, path: http.get(
                    path, headers={"Authorization": f"Bearer {tokens.get(who, who)}"}
                )
        finally:
            node.terminate()


@pytest.mark.parametrize(
    ("path", "admitted"),
    [
        ("/staff", ["boss", "clerk"]),
        ("/orders", ["boss", "clerk"]),
        ("/refund", ["boss"]),
        ("/by-token", ["boss"]),
        # The enforcer would let a request through if the answer only left a resource out.
        ("/both", ["boss"]),
        ("/unknown", []),
        ("/stock?region=eu-west", ["boss", "clerk"]),
        ("/stock?region=us-east", []),
    ],
)
def test_the_enforcer_admits_whom_the_imported_permissions_admit(shop, path, admitted):
    statuses = {who: shop(who, path).status_code for who in ("boss", "clerk", "guest", "not-a-token")}
    assert statuses == {who: 200 if who in admitted else 403 for who in statuses}


def test_the_application_sees_the_permissions(shop):
    assert shop("clerk", "/orders").json() == [{"rsid": "orders", "rsname": "orders", "scopes": ["view"]}]
