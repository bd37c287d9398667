"""policies.routes.built_in says who may use each of these."""

from django.urls import URLPattern, re_path

from protocols.identity import basic, standing
from protocols.identity.calls import Operation, resource


def _route(path: str, **operations: Operation) -> URLPattern:
    base = path.removesuffix("/:id")
    pattern = base[1:] if base == path else f"{base[1:]}/(?P<id>[^/]+)"
    return re_path(rf"^{pattern}/?\Z", resource(base, operations))


urlpatterns = [
    _route("/identity", GET=standing.echo, DELETE=standing.end_login),
    _route("/identity/basic", POST=basic.register),
    _route("/identity/basic/:id", PUT=basic.update, PATCH=basic.update, DELETE=basic.remove),
    _route(
        "/identity/roles/:id", GET=standing.list_roles, POST=standing.add_role, DELETE=standing.remove_role
    ),
    _route("/identity/bans/:id", GET=standing.read_ban, PUT=standing.set_ban),
]
