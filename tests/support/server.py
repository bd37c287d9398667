"""A real `authzserver serve` process on loopback, with a store of its own."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx

from tests.support.needs import ROOT
from tests.support.postgres import new_database
from tests.support.waiting import eventually


class Store:
    """A data folder, and the commands that work on it."""

    def __init__(self, folder, **env):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("AUTHZ_")}
        self.env = inherited | {"AUTHZ_DATA_DIR": str(self.folder / "data"), "PYTHONPATH": str(ROOT)} | env
        if "AUTHZ_TEST_CLUSTER" in os.environ and "AUTHZ_DATABASE_URL" not in env:
            self.env["AUTHZ_DATABASE_URL"] = new_database(os.environ["AUTHZ_TEST_CLUSTER"])

    def run(self, *arguments, input=None, check=True, **env):
        result = subprocess.run(
            [sys.executable, "-m", "authzserver", *map(str, arguments)],
            env=self.env | env,
            cwd=self.folder,
            input=input,
            capture_output=True,
            text=not isinstance(input, bytes),
            timeout=300,
        )
        assert not check or result.returncode == 0, result.stderr
        return result

    def python(self, code):
        """What some code prints when it runs against this store."""
        return self.run("shell", "--verbosity=0", "--command", code).stdout.strip()

    def serve(self, *arguments, workers=1, port=0, **env):
        return Server(self, [*arguments, "--workers", workers, "--port", port], env)


class Server:
    """A context manager. `http` is a client for it."""

    def __init__(self, store, arguments, env):
        self.store = store
        self._output = store.folder / f"serve-{time.monotonic_ns()}.log"
        with self._output.open("w") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "authzserver", "serve", *map(str, arguments)],
                env=store.env | env,
                cwd=store.folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        try:
            self.url = eventually(self._announced_url, seconds=120)
        except BaseException:
            self.kill()
            raise
        self.http = httpx.Client(base_url=self.url, timeout=30, trust_env=False)

    def _announced_url(self):
        assert self.process.poll() is None, self.output
        found = re.search(r"Listening on (\S+)\n", self.output)
        return found and found[1]

    @property
    def output(self):
        return self._output.read_text()

    def workers(self):
        """The process ids of its workers."""
        found = []
        for pid in Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children").read_text().split():
            with suppress(OSError):
                if b"spawn_main" in Path(f"/proc/{pid}/cmdline").read_bytes():
                    found.append(int(pid))
        return found

    def stop(self):
        self.http.close()
        self.process.terminate()
        try:
            return self.process.wait(30)
        except subprocess.TimeoutExpired:
            self.kill()
            raise

    def kill(self):
        """kill -9, of the workers too."""
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stop()
