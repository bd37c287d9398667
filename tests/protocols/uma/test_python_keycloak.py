"""Unmodified python-keycloak against a real server."""

import pytest
from keycloak import KeycloakOpenID, KeycloakOpenIDConnection, KeycloakUMA
from keycloak.exceptions import KeycloakDeleteError, KeycloakGetError, KeycloakPostError
from keycloak.uma_permissions import UMAPermission

from tests.support.needs import FIXTURES
from tests.support.server import Store

GRANT = "urn:ietf:params:oauth:grant-type:uma-ticket"
CLIENT = {"realm_name": "photoz", "client_id": "photoz-api", "client_secret_key": "photoz-api-secret"}


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with Store(tmp_path_factory.mktemp("photoz")).serve(FIXTURES / "photoz") as server:
        yield server.url


@pytest.fixture
def uma(url):
    return KeycloakUMA(KeycloakOpenIDConnection(server_url=url, **CLIENT))


@pytest.fixture
def openid(url):
    return KeycloakOpenID(server_url=url, **CLIENT)


@pytest.fixture(scope="module")
def bob(url):
    return KeycloakOpenID(server_url=url, **CLIENT).token("bob", "bob-password")["access_token"]


def test_a_resource_is_created_found_updated_and_deleted(uma):
    payload = {"name": "Maps", "type": "urn:maps", "scopes": ["read"], "uris": ["/maps/*"]}
    uid = uma.resource_set_create(payload)["_id"]
    with pytest.raises(KeycloakPostError, match="409"):
        uma.resource_set_create(payload)
    assert uma.resource_set_list_ids(name="map") == uma.resource_set_list_ids(scope="read") == [uid]
    assert uma.resource_set_list_ids(uri="/maps/1/2", matchingUri=True) == [uid]
    assert uma.resource_set_list_ids(name="map", exact_name=True) == []
    uma.resource_set_update(uid, uma.resource_set_read(uid) | {"name": "Charts"})
    (read,) = [one for one in uma.resource_set_list() if one["_id"] == uid]
    assert (read["name"], [scope["name"] for scope in read["resource_scopes"]]) == ("Charts", ["read"])
    uma.resource_set_delete(uid)
    with pytest.raises(KeycloakGetError, match="404"):
        uma.resource_set_read(uid)
    with pytest.raises(KeycloakDeleteError, match="404"):
        uma.resource_set_delete(uid)


def test_permissions_are_checked_and_listed(uma, openid, bob):
    view, edit = (
        UMAPermission(resource="Garden", scope="view"),
        UMAPermission(resource="Garden", scope="edit"),
    )
    assert uma.permissions_check(bob, [view])
    assert not uma.permissions_check(bob, [edit])
    assert not uma.permissions_check(bob, [view, edit])
    assert not uma.permissions_check(bob, [view, UMAPermission(resource="Admin Pages")])
    assert not uma.permissions_check(bob, [view, UMAPermission(resource="Deleted")])
    assert openid.uma_permissions(bob) == [{"rsid": "alice-garden", "rsname": "Garden", "scopes": ["view"]}]
    assert openid.has_uma_access(bob, "Garden#view").is_authorized
    status = openid.has_uma_access(bob, ["Garden#view", "Admin Pages"])
    assert (status.is_logged_in, status.is_authorized, status.missing_permissions) == (
        True,
        False,
        {"Admin Pages"},
    )
    assert not openid.has_uma_access(bob, "Garden#edit").is_authorized
    assert not openid.has_uma_access("not-a-token", "Garden#view").is_logged_in


def test_a_ticket_becomes_an_rpt_that_is_decoded_introspected_and_refreshed(uma, openid, bob):
    ticket = uma.permission_ticket_create([UMAPermission(resource="Garden", scope="view")])["ticket"]
    rpt = openid.token(grant_type=GRANT, ticket=ticket, subject_token=bob)
    assert openid.decode_token(rpt["access_token"])["authorization"]["permissions"][0]["scopes"] == ["view"]
    renewed = openid.refresh_token(rpt["refresh_token"])["access_token"]
    answer = openid.introspect(bob, rpt=renewed, token_type_hint="requesting_party_token")
    assert (answer["active"], answer["permissions"][0]["resource_id"]) == (True, "alice-garden")
    ticket = uma.permission_ticket_create([UMAPermission(resource="Holiday", scope="view")])["ticket"]
    with pytest.raises(KeycloakPostError, match="request_submitted"):
        openid.token(grant_type=GRANT, ticket=ticket, subject_token=bob)


def test_a_policy_lets_in_until_it_is_changed_or_deleted(uma, bob):
    uid = uma.resource_set_create({"name": "Desk", "scopes": ["use"], "ownerManagedAccess": True})["_id"]
    use = [UMAPermission(resource="Desk", scope="use")]
    assert not uma.permissions_check(bob, use)
    policy = uma.policy_resource_create(uid, {"name": "Sitters", "users": ["bob", "carol"]})
    assert uma.permissions_check(bob, use)
    assert uma.policy_query(resource=uid, scope="use", name="sit") == [policy]
    uma.policy_update(policy["id"], policy | {"users": ["carol"]})
    assert not uma.permissions_check(bob, use)
    uma.policy_delete(policy["id"])
    assert uma.policy_query() == []
    with pytest.raises(KeycloakDeleteError, match="404"):
        uma.policy_delete(policy["id"])
