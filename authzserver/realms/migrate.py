"""Brings the database's schema up to date."""

import fcntl

from django.conf import settings
from django.core.management import call_command
from django.db import connections
from django.db.migrations.executor import MigrationExecutor

from authzserver.environment import create_data_dir


def migrate() -> None:
    """Processes that start together take turns, and only the first finds work."""
    create_data_dir()
    with (settings.AUTHZ_DATA_DIR / "migrate.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        for alias in connections:
            executor = MigrationExecutor(connections[alias])
            if executor.migration_plan(executor.loader.graph.leaf_nodes()):
                call_command("migrate", database=alias, verbosity=0, interactive=False, skip_checks=True)
