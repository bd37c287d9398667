"""The WSGI application: the decision routes, and Django behind them for everything else."""

import os
from wsgiref.types import WSGIApplication

from django.core.wsgi import get_wsgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "authzserver.settings")


def _application() -> WSGIApplication:
    django = get_wsgi_application()
    # These import models, which Django must have loaded first.
    from authzserver import health
    from authzserver.http.fallback import Fallback
    from authzserver.http.router import Router
    from authzserver.operation.observed import observed
    from protocols.authzen import routes as authzen
    from protocols.gateway import check as gateway
    from protocols.xacml import routes as xacml

    return observed(
        Router([*health.ROUTES, *authzen.ROUTES, *gateway.ROUTES, *xacml.ROUTES], Fallback(django))
    )


application = _application()
