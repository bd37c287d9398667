from django.urls import re_path

from protocols.uma import account, discovery
from protocols.uma.grant import authorize
from protocols.uma.protection import permission, resource_set, share_rows, uma_policy

_BASE = r"^authz/protection"
# An imported id may hold slashes. None holds a control character.
_ID = r"(?P<uid>[^\x00-\x1f]+?)"

urlpatterns = [
    re_path(r"^\.well-known/uma2-configuration/?$", discovery.uma2),
    re_path(r"^\.well-known/uma-configuration/?$", discovery.uma1),
    re_path(r"^authz/authorize/?$", authorize.authorize),
    re_path(rf"{_BASE}/resource_set(?:/{_ID})??/?$", resource_set.resource_set),
    re_path(rf"{_BASE}/permission/?$", permission.request_ticket),
    re_path(rf"{_BASE}/permission/ticket/?$", share_rows.collection),
    re_path(rf"{_BASE}/permission/ticket/count/?$", share_rows.count),
    re_path(rf"{_BASE}/permission/ticket/{_ID}/?$", share_rows.delete),
    re_path(rf"{_BASE}/uma-policy/?$", uma_policy.listing),
    re_path(rf"{_BASE}/uma-policy/{_ID}/?$", uma_policy.one),
    re_path(r"^account/resources/?$", account.owned),
    re_path(r"^account/resources/shared-with-me/?$", account.shared_with_me),
    re_path(r"^account/resources/shared-with-others/?$", account.shared_with_others),
    re_path(rf"^account/resources/{_ID}/permissions/requests/?$", account.requests),
    re_path(rf"^account/resources/{_ID}/permissions/?$", account.permissions),
    re_path(rf"^account/resources/{_ID}/?$", account.one),
]
