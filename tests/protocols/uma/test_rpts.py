"""Incremental authorization, refresh, introspection and the older endpoint."""

from tests.support.oauth import bearer, claims_of
from tests.support.uma import by_id, error, held, unsigned

NEWS = {"news": ["view"]}


def test_an_upgrade_holds_the_old_and_the_new_and_a_withdrawn_share_drops_out(uma):
    row = uma.share("a", "view")
    first = uma.grant(permission="a").json()
    second = uma.grant(ticket=uma.ticket("news", "view"), rpt=first["access_token"])
    assert (first["upgraded"], second.json()["upgraded"]) == (False, True)
    assert held(second) == {"a": ["view"]} | NEWS
    uma.withdraw(row)
    rpt = second.json()["access_token"]
    third = uma.grant(rpt=rpt)
    assert (held(third), third.json()["upgraded"]) == (NEWS, False)
    assert by_id(uma.introspect(rpt, "rs")["permissions"]) == NEWS
    assert held(uma.refresh(second.json()["refresh_token"])) == NEWS
    assert uma.introspect(first["access_token"], "rs") == {"active": False}
    assert error(uma.refresh(first["refresh_token"])) == (400, "invalid_grant")


def test_old_permissions_do_not_pass_for_a_refused_new_one(uma):
    rpt = uma.rpt(permission="#report")
    assert held(uma.grant(permission="Vault", rpt=rpt)) == {}
    assert held(uma.grant(ticket=uma.ticket("news", "view", "edit"), rpt=rpt)) == {}
    assert held(uma.grant(permission="News#view,edit", rpt=rpt)) == NEWS | {None: ["report"]}
    assert held(uma.grant(permission="News", rpt=rpt, response_permissions_limit="1")) == NEWS


def test_each_old_scope_is_evaluated_on_the_claims_that_got_it(uma):
    first = uma.rpt(ticket=uma.ticket("till", "pay", org=["acme"], shop=["1"]))
    second = uma.rpt(ticket=uma.ticket("till", "refund", org=["bank"]), rpt=first)
    third = uma.grant(permission="Till#tip", rpt=second, **unsigned(mood="good"))
    expected = {"till": ["pay", "refund", "tip"]}
    assert held(third) == held(uma.refresh(third.json()["refresh_token"])) == expected
    (entry,) = uma.introspect(third.json()["access_token"], "rs")["permissions"]
    assert (entry["resource_scopes"], entry["claims"]) == (expected["till"], {"shop": ["1"]})
    assert held(uma.grant(ticket=uma.ticket("till", "pay"), rpt=first)) == {}


def test_an_rpt_of_another_user_client_or_audience_or_an_expired_one_adds_nothing(uma, later):
    ticket = uma.ticket("till", "pay", org=["acme"])
    expired = uma.rpt("alice", ticket=ticket)
    for rpt in (
        uma.rpt("carol", ticket=ticket),
        uma.rpt(client="rs", ticket=ticket),
        uma.rpt(audience="other"),
    ):
        answer = uma.grant(permission="News", rpt=rpt)
        assert (held(answer), answer.json()["upgraded"]) == (NEWS, False)
    later(301)
    fresh = bearer(uma.login("alice")["access_token"])
    assert held(uma.grant("alice", headers=fresh, permission="News", rpt=expired)) == NEWS


def test_a_permission_never_grows_with_its_resource(uma):
    uid = uma.protection("POST", "resource_set", {"name": "N", "ownerManagedAccess": True}).json()["_id"]
    uma.share(uid, None, owner=None)
    assert uma.protection("POST", f"uma-policy/{uid}", {"name": "p", "users": ["bob"]}).status_code == 200
    rpt = uma.rpt(permission=[uid, "News"])
    assert by_id(uma.introspect(rpt, "rs")["permissions"]) == {uid: []} | NEWS
    uma.protection(
        "PUT",
        f"resource_set/{uid}",
        {"type": "public", "scopes": ["view", "edit"], "ownerManagedAccess": True},
    )
    assert by_id(uma.introspect(rpt, "rs")["permissions"]) == NEWS
    assert held(uma.grant(permission=uid)) == {uid: ["view"]}
    uma.protection("DELETE", "resource_set/news")
    assert uma.introspect(rpt, "rs") == {"active": False}


def test_introspection_answers_only_the_audience_and_the_holder(uma):
    rpt = uma.rpt(permission="News")
    assert [uma.introspect(rpt, client)["active"] for client in ("rs", "web", "other")] == [True, True, False]
    by_pat = uma.http.post(
        f"{uma.endpoints}/token/introspect", data={"token": rpt}, headers=bearer(uma.token(None, "rs"))
    )
    assert by_pat.json()["permissions"] == [
        {
            "rsid": "news",
            "rsname": "News",
            "scopes": ["view"],
            "resource_id": "news",
            "resource_scopes": ["view"],
        }
    ]


def test_the_older_endpoint(uma, settings):
    def authorize(client="web", **body):
        return uma.http.post(
            "/auth/realms/test/authz/authorize", json=body, headers=bearer(uma.token("bob", client))
        )

    ticket = uma.ticket("news")
    assert error(authorize("rs", ticket=ticket)) == (403, "invalid_scope")
    assert error(authorize()) == (400, "invalid_request")
    assert error(authorize(ticket="forged")) == (403, "invalid_ticket")
    assert error(authorize(ticket=ticket, rpt="forged")) == (403, "invalid_rpt")
    assert error(authorize(ticket=uma.ticket("vault"))) == (403, "not_authorized")
    first = authorize(ticket=ticket, rpt="").json()["rpt"]
    row = uma.share("a", "edit")
    settings.AUTHZ_UMA_EMBED_ACCESS_TOKEN = False
    second = authorize(ticket=uma.ticket("a"), rpt=first).json()["rpt"]
    assert claims_of(second)["permissions"] == [
        {"resource_set_id": "a", "scopes": ["edit"]},
        {"resource_set_id": "news", "scopes": ["view"]},
    ]
    assert ("accessToken" in claims_of(first), "accessToken" in claims_of(second)) == (True, False)
    uma.withdraw(row)
    assert by_id(uma.introspect(second, "rs")["permissions"]) == NEWS
    uma.protection("DELETE", "resource_set/news")
    assert error(authorize(ticket=ticket)) == (403, "invalid_resource")
