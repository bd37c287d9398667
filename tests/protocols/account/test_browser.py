import pytest
from playwright.sync_api import expect

from tests.support.bundles import KEY, question, write_bundle


@pytest.fixture
def server(store, albums):
    """Ask for it before any page, so that it outlives what they are still loading."""
    with store.serve(write_bundle(store.folder / "test", albums)) as server:
        yield server


def test_an_owner_answers_requests_shares_and_revokes(server, new_page):
    def permits(user, scope, album="trip"):
        body = question(f"user:{user}", scope, f"album:{album}")
        return server.http.post("/access/v1/evaluation", json=body, headers=KEY).json()["decision"]

    def signed_in(name):
        page = new_page()
        page.goto(f"{server.url}/realms/test/account")
        page.get_by_label("Username").fill(name)
        page.get_by_label("Password").fill("wrong")
        page.get_by_role("button", name="Sign in").click()
        expect(page.get_by_role("alert")).to_have_text("The username or password is wrong.")
        page.get_by_label("Password").fill(f"{name}-password")
        page.keyboard.press("Enter")
        expect(page.get_by_role("banner")).to_contain_text(name)
        return page

    def press(name, says, within=None):
        (within or alice).get_by_role("button", name=name, exact=True).click()
        expect(alice.locator(".notice")).to_have_text(says)

    alice = signed_in("alice")
    expect(alice.get_by_role("heading", name="<img src=x onerror=alert(1)>")).to_be_visible()
    expect(alice.locator("main")).not_to_contain_text("Diary")
    assert not permits("u-2", "view")

    alice.get_by_role("region", name="Requests").get_by_label("edit").uncheck()
    press("Approve", "You approved view on Trip for bob.")
    press("Refuse", "You refused edit on Trip for bob.")
    assert permits("u-2", "view") and not permits("u-2", "edit")
    bob = signed_in("bob")
    expect(bob.get_by_role("region", name="Shared with you")).to_contain_text("From alice")

    trip = alice.get_by_role("article", name="Trip")
    trip.get_by_label("Username").fill("caro")
    trip.get_by_role("checkbox", name="view").check()
    trip.get_by_role("checkbox", name="edit").check()
    press("Share", "Nobody is called “caro”.", trip)
    expect(trip.get_by_label("Username")).to_have_value("caro")
    trip.get_by_label("Username").fill("carol")
    press("Share", "You shared Trip with carol.", trip)
    press("Revoke view from carol", "You revoked view on Trip for carol.")
    assert permits("u-3", "edit") and not permits("u-3", "view")

    assert permits("u-3", "view", "odd")
    press("Remove Kin", "You removed the rule Kin.")
    press("Remove bob", "You revoked view on Trip for bob.")
    assert not permits("u-2", "view") and not permits("u-3", "view", "odd")
    bob.reload()
    expect(bob.get_by_text("Nobody has shared anything with you yet.")).to_be_visible()

    alice.get_by_role("button", name="Sign out").click()
    expect(alice.get_by_role("heading", name="Sign in to test")).to_be_visible()
