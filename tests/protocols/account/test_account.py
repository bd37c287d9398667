import re

import httpx
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from authzserver.directory import store
from authzserver.directory.models import User
from authzserver.sharing import resources, shares
from authzserver.sharing.models import Resource, Share, UmaPolicy
from authzserver.wsgi import application
from tests.support.app import URL

HOME = "/realms/test/account"


class Visitor(httpx.Client):
    def __init__(self):
        super().__init__(transport=httpx.WSGITransport(app=application), base_url=URL)
        self.get(f"{HOME}/sign-in")

    def submit(self, below="", **form):
        return self.post(HOME + below, data=form | {"csrfmiddlewaretoken": self.cookies["authz_csrf"]})

    def is_in(self, home=HOME):
        return self.get(home).status_code == 200


@pytest.fixture
def signed_in(app, albums):
    app.apply(albums)

    def signed_in(name):
        visitor = Visitor()
        assert visitor.submit("/sign-in", username=name, password=f"{name}-password").status_code == 303
        return visitor

    return signed_in


def stored():
    return set(Share.objects.values_list("uid", "granted")), UmaPolicy.objects.count()


def test_nobody_sees_or_changes_what_is_anothers(app, signed_in):
    bob, carol, before = signed_in("bob"), signed_in("carol"), stored()
    assert "Diary" in carol.get(HOME).text and "Trip" not in carol.get(HOME).text + bob.get(HOME).text
    rows = list(Share.objects.filter(resource_uid="trip").values_list("uid", flat=True))
    for do in ("approve", "refuse", "revoke", "share", "remove-policy"):
        form = {"do": do, "row": rows, "username": "bob", "scope": "view", "policy": "kin"}
        for resource in ("trip", "odd"):
            assert bob.submit(resource=resource, **form).status_code == 404
            assert Visitor().submit(resource=resource, **form).headers["Location"] == f"{HOME}/sign-in"
        assert do == "share" or carol.submit(resource="diary", **form).status_code == 404
    assert stored() == before


def test_a_form_that_cannot_be_done_says_why_and_does_nothing(signed_in):
    alice, before = signed_in("alice"), stored()
    for change, words in [
        ({"scope": []}, "Choose what bob may do"),
        ({"scope": ["view", "burn"]}, "has no scope burn"),
        ({"username": "alice"}, "You own this"),
        ({"username": "b\0b"}, "NUL"),
        ({"resource": "locked"}, "not managed by its owner"),
        ({"do": "approve"}, "Choose at least one"),
    ]:
        response = alice.submit(
            **{"do": "share", "resource": "trip", "username": "bob", "scope": "view"} | change
        )
        assert response.status_code == 400 and words in response.text, change
    assert stored() == before


def test_a_resource_without_scopes_is_shared_whole(app, signed_in):
    assert not app.permits("user:u-2", "access", "resource:door")
    signed_in("alice").submit(do="share", resource="door", username="bob")
    assert app.permits("user:u-2", "access", "resource:door")


def test_every_form_needs_its_csrf_token(signed_in):
    alice, before = signed_in("alice"), stored()
    form = {"do": "share", "resource": "door", "username": "bob", "password": "bob-password"}
    for below in ("", "/sign-in", "/sign-out"):
        refused = alice.post(HOME + below, data=form)
        assert refused.status_code == 403 and "/admin" not in refused.text
    assert alice.get(f"{HOME}/sign-out").status_code == 405
    assert alice.is_in() and stored() == before


def test_guesses_are_throttled(signed_in):
    visitor = Visitor()
    statuses = [visitor.submit("/sign-in", username="alice", password="guess").status_code for _ in range(3)]
    refused = visitor.submit("/sign-in", username="alice", password="alice-password")
    assert [*statuses, refused.status_code] == [400, 400, 400, 429]
    assert refused.headers["Retry-After"] and not visitor.is_in()


@pytest.mark.parametrize(("field", "value"), [("banned", True), ("enabled", False), ("password_hash", "new")])
def test_a_session_ends_for_good_with_the_users_stamp(app, signed_in, field, value):
    alice, original = signed_in("alice"), getattr(User.objects.get(uid="u-1"), field)
    assert alice.is_in()
    for step in (value, original):
        with app.changing() as changes:
            setattr(user := User.objects.get(uid="u-1"), field, step)
            store.save(changes, user)
        assert not alice.is_in()


def test_a_session_holds_in_its_realm_only_and_not_after_signing_out(app, signed_in, albums):
    app.apply(albums, realm="other")
    alice, copy = signed_in("alice"), Visitor()
    for name in ("authz_account_test", "authz_account_other", "authz_session"):
        copy.cookies.set(name, alice.cookies["authz_account_test"])
    assert not copy.is_in("/realms/other/account") and not copy.is_in("/admin/")
    assert copy.is_in() and copy.is_in("/account/") and copy.is_in(f"/auth{HOME}")
    alice.submit("/sign-out")
    assert not copy.is_in()
    assert copy.get("/realms/nowhere/account").status_code == 404


def test_many_resources_are_paged_in_as_many_queries_as_few(app, signed_in):
    def grow(numbers):
        with app.changing() as changes:
            for number in numbers:
                owned = {"server": "photos", "type": "album", "scopes": ["view"], "owner_managed": True}
                resources.save(changes, album := Resource(owner="u-1", name=f"Album {number:02}", **owned))
                shares.share(changes, album, "user:u-2", "view")
                shares.request(changes, [(album, "user:u-3", "view")])
        alice.get(HOME)
        with CaptureQueriesContext(connection) as made:
            alice.get(HOME)
        return len(made)

    def listed(query):
        return re.findall(r"<h3>Album (\d+)", alice.get(HOME + query).text)

    alice = signed_in("alice")
    assert grow(range(1)) == grow(range(1, 25))
    assert listed("") + listed("?resources=2") == [f"{number:02}" for number in range(25)]
    assert listed("?q=album+2&resources=x") == ["20", "21", "22", "23", "24"]
    assert "?requests=2#requests" in alice.get(HOME).text
    assert signed_in("bob").get(f"{HOME}?shared=2").text.count("From alice") == 5
