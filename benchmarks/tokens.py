"""Evaluations with an access token against those with an API key, and during a burst of password logins."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import httpx

from benchmarks.harness import Server, authzserver, compare, measure, parse_options, report, scratch
from benchmarks.todo import Workload, write_bundle

USERS = 1000
TOKEN = "/protocol/openid-connect/token"
ACCOUNTS = """
users: [{username: visitor, password: visitor-password}]
clients:
  - {id: service, secret: service-secret, scopes: [pdp], grants: [client_credentials, password]}
oauth: {access_token_lifetime: 3600}
"""
CLIENT = ("service", "service-secret")


@contextmanager
def logging_in(server: Server, threads: int) -> Iterator[Counter[int]]:
    """Logs in without pause, but for the wait that a refusal asks for. Counts the statuses."""
    statuses: Counter[int] = Counter()
    done = threading.Event()
    form = {"grant_type": "password", "username": "visitor", "password": "visitor-password"}

    def log_in(client: httpx.Client) -> None:
        while not done.is_set():
            response = client.post(TOKEN, data=form)
            statuses[response.status_code] += 1
            done.wait(int(response.headers.get("Retry-After", 0)))

    with httpx.Client(base_url=server.url, auth=CLIENT, trust_env=False, timeout=60) as client:
        visitors = [threading.Thread(target=log_in, args=(client,)) for _ in range(threads)]
        for visitor in visitors:
            visitor.start()
        try:
            yield statuses
        finally:
            done.set()
            for visitor in visitors:
                visitor.join()


def main() -> None:
    options = parse_options(__doc__)
    with scratch() as folder:
        bundle = write_bundle(folder / "todo", USERS)
        (bundle / "accounts.yaml").write_text(ACCOUNTS)
        with authzserver(bundle) as server:
            form = {"grant_type": "client_credentials"}
            issued = httpx.post(
                server.url + TOKEN, data=form, auth=CLIENT, trust_env=False, timeout=60
            ).json()
            header = {"Authorization": f"Bearer {issued['access_token']}"}
            with_key = Workload(USERS).singles(2000)
            with_token = [replace(call, headers={**call.headers, **header}) for call in with_key]
            loads = {"single, API key": (server, with_key), "single, access token": (server, with_token)}
            key, token = compare(options, loads).values()
            report("worker with tokens, MB", server.megabytes())
            with logging_in(server, 64) as statuses:
                crowded = measure(server, with_key, options.seconds)
            report("access token, against an API key", token.rate / key.rate)
            report("during 64 logins at once, against none", crowded.rate / key.rate)
            report("logins that were answered", statuses[200])
            report("logins that were told to try again", statuses[503])
            report("worker after the logins, MB", server.megabytes())


if __name__ == "__main__":
    main()
