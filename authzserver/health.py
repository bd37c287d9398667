"""/healthz says that the worker runs; /readyz that its answers are current; /metrics how it fares."""

from authzserver.decisions.log import decision_log
from authzserver.http.messages import Environ, Response, json_response
from authzserver.http.router import RootRoute
from authzserver.operation import metrics
from authzserver.realms.snapshots import snapshots


def alive(environ: Environ) -> Response:
    return json_response({"status": "ok"})


def ready(environ: Environ) -> Response:
    current = snapshots.is_current()
    status = "ok" if current else "the database does not answer"
    return json_response(
        {"status": status, "decision_log_dropped": decision_log.dropped}, 200 if current else 503
    )


ROUTES = [RootRoute("/healthz", alive), RootRoute("/readyz", ready), RootRoute("/metrics", metrics.scrape)]
