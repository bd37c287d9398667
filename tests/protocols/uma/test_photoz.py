"""The curls of Keycloak's two guides, and the example application, against a real server."""

import json
import re
import subprocess
import sys

import pytest

from tests.support.needs import FIXTURES, ROOT, program, shared
from tests.support.oauth import Provider, claims_of
from tests.support.server import Store


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Store(tmp_path_factory.mktemp("photoz")).serve(FIXTURES / "photoz") as running:
        yield running


def curls(name):
    text = shared(f"reference/{name}").read_text()
    return re.findall(r"^curl .*?(?=\n(?:----|```))", text, re.DOTALL | re.MULTILINE)


def test_every_curl_of_the_guides(server):
    provider = Provider(server.http, "/realms/photoz")
    alice = provider.login("alice", "photoz-api")["access_token"]
    bob = provider.login("bob", "photoz-app")["access_token"]
    blanks = {
        "http://${host}:${port}{kc_realms_path}/${realm_name}": f"{server.url}/realms/photoz",
        "http://localhost:8080": server.url,
        '"{ticket_id}"\n': '"{ticket_id}",\n',
        "{resource_id}": "alice-holiday",
        "{user_id}": "bob",
        "$pat": provider.service_token("photoz-api"),
        "$access_token": alice,
        "${access_token}": bob,
    }

    def run(command):
        for blank, value in blanks.items():
            command = command.replace(blank, value)
        assert re.findall(r"http://[^/]+", command) == [server.url]
        command = command.replace("curl", f"{program('curl')} --noproxy '*' -s -w '%{{http_code}}'", 1)
        output = subprocess.run(["bash", "-c", command], capture_output=True, text=True, check=True).stdout
        return int(output[-3:]), json.loads(output[:-3] or "null")

    plain, with_claims, create, listing, update, delete = curls("keycloak-permission-api.txt")
    (authorize,) = curls("keycloak-2016-authorization-api.txt")
    assert run(plain)[0] == 201
    status, answer = run(with_claims)
    assert status == 201
    blanks["${permission_ticket}"] = answer["ticket"]
    for end in (update, delete):
        status, row = run(create)
        assert status == 200
        blanks["{ticket_id}"] = row["id"]
        assert row in run(listing)[1]
        status, answer = run(authorize)
        rpt = claims_of(answer["rpt"])
        assert (status, rpt["typ"], rpt["nbf"], rpt["accessToken"]) == (201, "kc_ett", 0, bob)
        assert (rpt["sub"], rpt["azp"]) == ("bob", "photoz-app")
        assert rpt["permissions"] == [{"resource_set_id": "alice-holiday", "scopes": ["view"]}]
        assert run(end) == (204, None)
        assert row not in run(listing)[1]
    assert run(authorize)[0] == 403


def test_the_example_goes_through_ticket_consent_upgrade_and_withdrawal(server):
    python, folder, realm = sys.executable, ROOT / "examples/photoz", f"{server.url}/realms/photoz"
    command = [python, folder / "resource_server.py", "--realm", realm, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as albums:
        try:
            command = [
                python,
                folder / "client.py",
                "--realm",
                realm,
                "--albums",
                albums.stdout.readline().split()[-1],
            ]
            # It leaves the realm as it found it, so it can run again.
            outputs = [subprocess.check_output(command, text=True, timeout=60) for _ in range(2)]
        finally:
            albums.terminate()
    assert outputs[0] == outputs[1]
    assert outputs[0].splitlines() == [
        "GET /albums/alice-garden: 401, with a ticket",
        "  RPT: Garden (view)",
        "GET /albums/alice-garden: 200",
        "PUT /albums/alice-garden: 401, with a ticket",
        "  no RPT: request_submitted",
        "Alice approves: bob may edit Garden",
        "PUT /albums/alice-garden: 401, with a ticket",
        "  RPT: Garden (edit, view)",
        "PUT /albums/alice-garden: 200",
        "Alice withdraws it",
        "PUT /albums/alice-garden: 401, with a ticket",
        "GET /albums/alice-garden: 200",
    ]
