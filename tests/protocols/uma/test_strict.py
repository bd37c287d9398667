import time
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import httpx

from tests.support.bundles import KEY, question, write_bundle
from tests.support.oauth import bearer
from tests.support.uma import GRANT, REALM, UNSIGNED, Uma, error, held, unsigned
from tests.support.waiting import eventually


def test_a_ticket_is_spent_once_presented_and_errors_are_the_standards(uma):
    for resource, status in (("news", 200), ("vault", 403)):
        ticket = uma.ticket(resource)
        assert uma.grant(client="exact", ticket=ticket).status_code == status
        assert error(uma.grant(client="exact", ticket=ticket)) == (400, "invalid_grant")
    assert error(uma.grant(client="exact", ticket="forged")) == (400, "invalid_grant")
    for ticket in (uma.ticket("vault"), uma.ticket("a", "delete")):
        assert error(uma.grant(client="exact", ticket=ticket)) == (403, "request_denied")
    assert uma.rows() == []


def test_a_client_polls_with_new_tickets_until_the_owner_approves(uma):
    ticket = uma.ticket("a", "view")
    for _ in range(2):
        answer = uma.grant(client="exact", ticket=ticket).json()
        assert (answer["error"], answer["interval"]) == ("request_submitted", 5)
        ticket = answer["ticket"]
    uma.protection("PUT", "permission/ticket", uma.rows()[0] | {"granted": True}, "alice")
    assert held(uma.grant(client="exact", ticket=ticket)) == {"a": ["view"]}


def test_need_info_names_the_claims_that_are_missing(uma):
    answer = uma.grant(client="exact", ticket=uma.ticket("till", "tip", "mail")).json()
    email, mood = answer["required_claims"]
    assert (answer["error"], email["name"], mood["claim_token_format"]) == ("need_info", "email", [UNSIGNED])
    id_token = uma.login("bob", "exact", scope="openid")["id_token"]
    form = {"claim_token": id_token, "claim_token_format": email["claim_token_format"][0]}
    assert held(uma.grant(client="exact", ticket=answer["ticket"], **form)) == {"till": ["mail"]}
    wrong = uma.grant(client="exact", ticket=uma.ticket("till", "tip"), **unsigned(mood=["bad"]))
    assert error(wrong) == (403, "request_denied")
    assert error(uma.grant(ticket=uma.ticket("till", "tip"))) == (403, "access_denied")


def test_only_registered_scopes_are_added(uma):
    def asked(scope):
        return uma.grant("alice", "exact", ticket=uma.ticket("a", "delete"), scope=scope)

    assert held(asked("edit view")) == {"a": ["edit"]}
    assert error(asked("fly")) == (400, "invalid_scope")


def test_a_strict_resource_server(uma):
    def call(method, path, body=None):
        return uma.protection(method, f"resource_set{path}", body, server="exact")

    assert error(call("POST", "", {"name": "x"})) == (400, "invalid_request")
    description = {"resource_scopes": ["view"], "description": "A page", "type": "public"}
    uid = call("POST", "", description).json()["_id"]
    assert call("PUT", f"/{uid}", description).json() == {"_id": uid}
    assert description.items() <= call("GET", f"/{uid}").json().items()
    ticket = uma.ticket(uid, server="exact")
    answer = uma.introspect(uma.rpt(ticket=ticket), "exact")
    assert (answer["permissions"][0]["resource_id"], "scope" in answer) == (uid, False)
    assert error(uma.grant(ticket=ticket)) == (403, "invalid_ticket")


def test_of_two_workers_one_wins_a_ticket_and_both_follow_a_withdrawal(store, tmp_path):
    bundle, address = write_bundle(tmp_path / "test", REALM), {"AUTHZ_PUBLIC_URL": "https://authz.example"}
    with (
        store.serve(bundle, **address) as one,
        store.serve(**address) as other,
        ThreadPoolExecutor(4) as pool,
    ):
        uma, start = Uma(one.http), Barrier(4)
        headers = bearer(uma.token("bob", "exact"))

        def redeem(server, ticket):
            with httpx.Client(base_url=server.url, trust_env=False, timeout=30) as http:
                start.wait()
                form = {"grant_type": GRANT, "ticket": ticket}
                return http.post(f"{uma.endpoints}/token", data=form, headers=headers).status_code

        for _ in range(8):
            assert sorted(pool.map(redeem, [one, other] * 2, [uma.ticket("news")] * 4)) == [
                200,
                400,
                400,
                400,
            ]

        def permitted():
            body = question("user:u-2", "view", "album:a")
            return other.http.post("/access/v1/evaluation", json=body, headers=KEY).json()["decision"]

        row = uma.share("a", "view")
        rpt = uma.rpt(permission="a")
        eventually(permitted)
        assert Uma(other.http).introspect(rpt, "rs")["active"]
        uma.withdraw(row)
        time.sleep(1)
        assert not permitted()
        assert not Uma(other.http).introspect(rpt, "rs")["active"]
