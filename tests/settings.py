"""The real settings, on a throwaway store. AUTHZ_TEST_DATABASE=postgresql puts it in PostgreSQL."""

import atexit
import os
import shutil
import tempfile

from tests.support.postgres import Cluster

for _name in [
    name for name in os.environ if name.startswith("AUTHZ_") and not name.startswith("AUTHZ_TEST_")
]:
    del os.environ[_name]
os.environ["AUTHZ_DATA_DIR"] = tempfile.mkdtemp(prefix="authzserver-tests-")
atexit.register(shutil.rmtree, os.environ["AUTHZ_DATA_DIR"], ignore_errors=True)

if os.environ.get("AUTHZ_TEST_DATABASE") == "postgresql":
    # Parallel test processes inherit the cluster of the one that started them.
    if "AUTHZ_TEST_CLUSTER" not in os.environ:
        _cluster = Cluster()
        atexit.register(_cluster.remove)
        os.environ["AUTHZ_TEST_CLUSTER"] = _cluster.url
    os.environ["AUTHZ_DATABASE_URL"] = f"{os.environ['AUTHZ_TEST_CLUSTER']}/postgres"

from authzserver.settings import *  # noqa: E402, F403
from authzserver.settings import DATABASES  # noqa: E402

# Files rather than memory, so that threads share them as they do in a server.
for _database in DATABASES.values():
    _database["TEST"] = {"NAME": f"{_database['NAME']}.test"}
