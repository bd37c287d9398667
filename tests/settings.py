"""The real settings, on a throwaway store."""

import atexit
import os
import shutil
import tempfile

for _name in [
    name for name in os.environ if name.startswith("AUTHZ_") and not name.startswith("AUTHZ_TEST_")
]:
    del os.environ[_name]
os.environ["AUTHZ_DATA_DIR"] = tempfile.mkdtemp(prefix="authzserver-tests-")
atexit.register(shutil.rmtree, os.environ["AUTHZ_DATA_DIR"], ignore_errors=True)

from authzserver.settings import *  # noqa: E402, F403
from authzserver.settings import DATABASES  # noqa: E402

# Files rather than memory, so that threads share them as they do in a server.
for _database in DATABASES.values():
    _database["TEST"] = {"NAME": f"{_database['NAME']}.test"}
