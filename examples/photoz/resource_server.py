"""A resource server for the realm of fixtures/photoz. It serves /albums/ID to whoever has an RPT for it."""

import argparse
import json
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx

CREDENTIALS = ("photoz-api", "photoz-api-secret")
SCOPES = {"GET": "view", "PUT": "edit", "DELETE": "delete"}


class Guard:
    def __init__(self, realm: str) -> None:
        self.http = httpx.Client(timeout=10, trust_env=False)
        self.uma = self.http.get(f"{realm}/.well-known/uma2-configuration").raise_for_status().json()

    def allows(self, rpt: str, album: str, scope: str) -> bool:
        """Introspection evaluates the RPT again, so a share that was withdrawn no longer counts."""
        answer = self.http.post(self.uma["introspection_endpoint"], data={"token": rpt}, auth=CREDENTIALS)
        permissions = answer.json().get("permissions", [])
        return any(one.get("resource_id") == album and scope in one["resource_scopes"] for one in permissions)

    def challenge(self, album: str, scope: str) -> str | None:
        """The WWW-Authenticate header with a ticket for this request. None if there is no such album."""
        login = self.http.post(
            self.uma["token_endpoint"], data={"grant_type": "client_credentials"}, auth=CREDENTIALS
        )
        answer = self.http.post(
            self.uma["permission_endpoint"],
            json=[{"resource_id": album, "resource_scopes": [scope]}],
            headers={"Authorization": f"Bearer {login.raise_for_status().json()['access_token']}"},
        )
        if answer.status_code == 400:
            return None
        ticket = answer.raise_for_status().json()["ticket"]
        return f'UMA realm="photoz", as_uri="{self.uma["issuer"]}", ticket="{ticket}"'


class Albums(BaseHTTPRequestHandler):
    guard: Guard

    def answer(self) -> None:
        album, scope = self.path.removeprefix("/albums/"), SCOPES[self.command]
        rpt = self.headers.get("Authorization", "").removeprefix("Bearer ")
        if rpt and self.guard.allows(rpt, album, scope):
            self.send(200, {"album": album, "done": scope})
        elif album and (challenge := self.guard.challenge(album, scope)):
            self.send(401, {"error": "Trade the ticket for an RPT."}, challenge)
        else:
            self.send(404, {"error": "There is no such album."})

    do_GET = do_PUT = do_DELETE = answer

    def send(self, status: int, body: dict[str, str], challenge: str = "") -> None:
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        if challenge:
            self.send_header("WWW-Authenticate", challenge)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--realm", default="http://127.0.0.1:8000/realms/photoz")
    parser.add_argument("--port", type=int, default=8001)
    options = parser.parse_args()
    Albums.guard = Guard(options.realm)
    with HTTPServer(("127.0.0.1", options.port), Albums) as server:
        print(f"Albums are at http://127.0.0.1:{server.server_port}", flush=True)
        server.serve_forever()


if __name__ == "__main__":
    main()
