"""The pages of resources and tickets."""

from authzserver.sharing.models import Resource, Share, UmaPolicy
from tests.support.console import words


def tickets():
    return Share.objects.filter(realm__name="test")


def test_tickets_are_approved_denied_and_revoked_singly(app, console):
    bobs, cys = (tickets().get(requester=f"user:{uid}", scope="view") for uid in ("u-2", "u-3"))
    assert not app.permits("user:u-2", "view", "album:trip")
    console.post(f"tickets/{bobs.pk}/approve/")
    console.post(f"tickets/{cys.pk}/deny/")
    assert app.permits("user:u-2", "view", "album:trip")
    assert not tickets().filter(pk=cys.pk)
    assert "takes a pending ticket" in console.post(f"tickets/{bobs.pk}/deny/").text
    console.post(f"tickets/{bobs.pk}/revoke/")
    assert not app.permits("user:u-2", "view", "album:trip")


def test_a_bulk_step_takes_only_the_tickets_that_it_fits(app, console):
    everything = [ticket.pk for ticket in tickets()]
    assert "Pending tickets 2" in words(console.get(""))
    assert "Revoked 1 ticket." in console.post("tickets/", action="revoke", _selected_action=everything).text
    assert (
        "Approved 2 tickets" in console.post("tickets/", action="approve", _selected_action=everything).text
    )
    assert app.permits("user:u-3", "view", "album:trip")
    assert not app.permits("user:u-3", "edit", "album:trip")


def test_tickets_are_filtered(app, console):
    cases = [
        ({"owner": "ann"}, 3),
        ({"owner": "bob"}, 0),
        ({"requester": "cy"}, 2),
        ({"resource": "tri", "state": "pending"}, 2),
        ({"resource": "pets"}, 0),
    ]
    for query, count in cases:
        assert console.get("tickets/", **query).text.count('name="_selected_action"') == count


def test_a_resource_is_registered_for_an_owner(app, console):
    attributes = {"attributes-name": ["year", "tags"], "attributes-value": ["2020", '["a", "b"]']}
    console.submit("resources/add/", attributes, name="Pets", server="photos", owner="bob", scopes="view")
    pets = Resource.objects.get(name="Pets")
    assert pets.entity.properties == {"year": ["2020"], "tags": ["a", "b"], "name": "Pets", "owner": "u-2"}


def test_an_owners_policy_is_revoked_and_a_resource_deleted(app, console):
    policy = UmaPolicy.objects.get(realm__name="test")
    address = f"resources/{policy.resource_id}/"
    assert "Owner's policy: spares" in words(console.get(address))
    assert "Owner's policy" not in words(console.post(f"{address}policies/{policy.pk}/revoke/"))
    assert app.permits("user:u-3", "edit", "album:trip")
    console.submit(f"{address}delete/", confirmed="")
    assert not app.permits("user:u-3", "edit", "album:trip")
