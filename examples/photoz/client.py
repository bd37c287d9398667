"""Bob looks at Alice's album, asks to edit it, and is let in for as long as Alice agrees."""

import argparse
import re

import httpx
import jwt

ALBUM = "/albums/alice-garden"
GRANT = "urn:ietf:params:oauth:grant-type:uma-ticket"
http = httpx.Client(timeout=10, trust_env=False)


def log_in(realm: str, username: str, **client: str) -> dict[str, str]:
    """The Authorization header of a user. A real application would use the browser's code flow."""
    form = {"grant_type": "password", "username": username, "password": f"{username}-password", **client}
    answer = http.post(f"{realm}/protocol/openid-connect/token", data=form).raise_for_status()
    return {"Authorization": f"Bearer {answer.json()['access_token']}"}


class Bob:
    def __init__(self, albums: str, realm: str) -> None:
        self.albums = albums
        self.realm = realm
        self.rpt = ""

    def call(self, method: str) -> str | None:
        """Returns a ticket if the resource server wants an RPT with more in it."""
        headers = {"Authorization": f"Bearer {self.rpt}"} if self.rpt else {}
        answer = http.request(method, self.albums + ALBUM, headers=headers)
        challenge = dict(re.findall(r'(\w+)="([^"]*)"', answer.headers.get("WWW-Authenticate", "")))
        print(f"{method} {ALBUM}: {answer.status_code}{', with a ticket' if challenge else ''}")
        return challenge.get("ticket")

    def trade(self, ticket: str) -> bool:
        """The earlier RPT goes along, so that the new one holds its permissions too."""
        answer = http.post(
            f"{self.realm}/protocol/openid-connect/token",
            data={"grant_type": GRANT, "ticket": ticket, "rpt": self.rpt},
            headers=log_in(self.realm, "bob", client_id="photoz-app"),
        )
        if answer.is_error:
            print(f"  no RPT: {answer.json()['error_description']}")
            return False
        self.rpt = answer.json()["access_token"]
        for held in jwt.decode(self.rpt, options={"verify_signature": False})["authorization"]["permissions"]:
            print(f"  RPT: {held['rsname']} ({', '.join(held['scopes'])})")
        return True

    def attempt(self, method: str) -> None:
        if (ticket := self.call(method)) and self.trade(ticket):
            self.call(method)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--albums", default="http://127.0.0.1:8001")
    parser.add_argument("--realm", default="http://127.0.0.1:8000/realms/photoz")
    bob = Bob(**vars(parser.parse_args()))
    bob.attempt("GET")
    bob.attempt("PUT")

    # This stands for the resource server's own pages, or for the owner's page at /account.
    alice = log_in(bob.realm, "alice", client_id="photoz-api", client_secret="photoz-api-secret")
    shares = f"{bob.realm}/authz/protection/permission/ticket"
    asked = {"resourceId": "alice-garden", "requester": "bob", "scopeId": "edit", "returnNames": "true"}
    (row,) = http.get(shares, params=asked, headers=alice).json()
    http.put(shares, json={"id": row["id"], "granted": True}, headers=alice).raise_for_status()
    print(f"Alice approves: {row['requesterName']} may {row['scopeName']} {row['resourceName']}")
    bob.attempt("PUT")

    http.delete(f"{shares}/{row['id']}", headers=alice).raise_for_status()
    print("Alice withdraws it")
    bob.call("PUT")
    bob.call("GET")


if __name__ == "__main__":
    main()
