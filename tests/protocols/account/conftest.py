import pytest


@pytest.fixture(scope="session")
def albums():
    return """
    identity: {basic: {rounds: 4, throttle: {attempts: 3}}}
    roles: {family: {}}
    users:
      - {username: alice, id: u-1, password: alice-password}
      - {username: bob, id: u-2, password: bob-password}
      - {username: carol, id: u-3, password: carol-password, roles: [family]}
    clients:
      - {id: pep, api_key: test-key, scopes: [pdp]}
      - {id: photos, secret: photos-secret, resource_server: true}
    resources:
      - {<<: &album {server: photos, owner_managed: true, type: album, scopes: [view, edit]},
         id: trip, owner: u-1, name: Trip}
      - {<<: *album, id: odd, owner: u-1, name: "<img src=x onerror=alert(1)>"}
      - {<<: *album, id: locked, owner: u-1, name: Locked, owner_managed: false}
      - {<<: *album, id: diary, owner: u-3, name: Diary}
      - {id: door, server: photos, owner: u-1, owner_managed: true, name: Door}
    shares:
      - {resource: trip, requester: "user:u-2", scope: view, granted: false}
      - {resource: trip, requester: "user:u-2", scope: edit, granted: false}
      - {resource: diary, requester: "user:u-2", scope: view, granted: false}
    uma_policies: [{resource: odd, id: kin, name: Kin, roles: [family]}]
    """
