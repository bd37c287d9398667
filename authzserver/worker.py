"""What a worker process of `serve` does besides answering requests."""

import gc
import multiprocessing
import os
import signal
import threading
from multiprocessing.util import Finalize
from wsgiref.types import WSGIApplication

from django.conf import settings

from authzserver.database.link import link


def start() -> WSGIApplication:
    from authzserver.wsgi import application  # isort: skip (it sets Django up)

    from authzserver.decisions.log import decision_log
    from authzserver.operation.sweeper import keep_sweeping
    from authzserver.realms.snapshots import snapshots

    # granian copies the process's environment into every request, where these would pass for headers.
    for name in [name for name in os.environ if name.startswith(("HTTP_", "CONTENT_"))]:
        os.environ.setdefault(name.lower(), os.environ.pop(name))
    link.in_worker = True
    link.timeout = settings.AUTHZ_DATABASE_TIMEOUT_SECONDS
    snapshots.start()
    decision_log.start()
    Finalize(None, decision_log.stop, exitpriority=10)
    threading.Thread(target=keep_sweeping, name="sweeper", daemon=True).start()
    threading.Thread(target=_end_with_parent, name="parent", daemon=True).start()
    gc.freeze()
    return application


def _end_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
