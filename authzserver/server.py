"""Runs granian with this project's workers."""

import multiprocessing
import os
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from ipaddress import ip_address

from granian import Granian
from granian.constants import HTTPModes, Interfaces
from granian.log import LogLevels

_THREADS = 32
_CONNECTIONS = 4096


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Server:
    """Raises OSError if the address cannot be used. Port 0 takes a free one."""

    def __init__(self, host: str, port: int, workers: int) -> None:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        # granian would share a port with a server that is already on it, and get half of its requests.
        with socket.create_server(address[:2], family=family) as probe:
            self.address, self.port = probe.getsockname()[:2]
        self.workers = workers
        self._reachable = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.address, self.address)
        self.url = f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"

    def run(self, on_ready: Callable[[], None], factory: str = "authzserver.worker:start") -> None:
        """Returns when the server is told to stop."""
        os.environ["AUTHZ_LISTEN_URL"] = self.url
        # A fresh process, not a fork: workers inherit no database connection, thread or parsed bundle.
        multiprocessing.set_start_method("spawn", force=True)
        threading.Thread(target=self._announce, args=(on_ready,), daemon=True).start()
        Granian(
            factory,
            factory=True,
            address=self.address,
            port=self.port,
            interface=Interfaces.WSGI,
            http=HTTPModes.http1,
            workers=self.workers,
            blocking_threads=_THREADS,
            backpressure=_CONNECTIONS,
            websockets=False,
            respawn_failed_workers=True,
            workers_kill_timeout=20,
            log_level=LogLevels.error,
        ).serve()

    def _announce(self, on_ready: Callable[[], None]) -> None:
        while not self._answers():
            time.sleep(0.05)
        on_ready()

    def _answers(self) -> bool:
        with (
            suppress(OSError),
            socket.create_connection((self._reachable, self.port), timeout=5) as connection,
        ):
            connection.sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
            return connection.recv(4) == b"HTTP"
        return False
