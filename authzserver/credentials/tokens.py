"""Tells whose a token is, and whether it still holds."""

from collections.abc import Collection

from msgspec import Struct

from authzserver.credentials import issuers
from authzserver.credentials.jws import Claims, InvalidToken, audiences, parse
from authzserver.credentials.sessions import Login, Session, allowed_scopes, is_revoked
from authzserver.credentials.signing import ACCESS, OUTSIDE, kind_of, own_claims
from authzserver.directory.lookup import CLIENTS, USERS, StoredClient
from authzserver.realms.snapshot import Snapshot
from authzserver.realms.snapshots import snapshots


class Token(Struct, frozen=True, gc=False):
    kind: str
    #: Shared between threads: only read it.
    claims: Claims
    #: With the account and the client as they are now, not as they were when it was issued.
    login: Login


def bearer(authorization: str | None) -> str | None:
    scheme, _, text = (authorization or "").partition(" ")
    return text.strip() if scheme.lower() == "bearer" else None


def verify(
    snapshot: Snapshot,
    text: str,
    kinds: Collection[str] = (ACCESS,),
    *,
    audience: str | None = None,
    outside: bool = False,
) -> Token:
    """Raises InvalidToken. `audience` must be in `aud`, or be the client that the token was issued to.

    With `outside`, a trusted issuer's token passes too, by the audience of its own entry. It raises a 503
    if that issuer cannot be reached.
    """
    token = parse(text)
    if outside and (trust := issuers.trusted(snapshot, token)) is not None:
        return Token(OUTSIDE, token.claims, issuers.login_of(snapshot, token, trust))
    claims = own_claims(snapshot, token, kinds)
    if audience is not None and not is_meant_for(claims, audience):
        raise InvalidToken("The token is meant for another audience.")
    return Token(kind_of(claims), claims, login_of(snapshot, claims))


def is_meant_for(claims: Claims, client_id: str) -> bool:
    return client_id == claims.get("azp") or client_id in audiences(claims)


def binding(login: Login) -> Claims:
    """The claims from which `login_of` finds the login again."""
    if login.client is None:
        raise ValueError("A token is issued to a client.")
    account, session = login.account, login.session
    claims = {
        "sub": login.sub,
        "azp": login.client.id,
        "scope": " ".join(login.scopes),
        "sid": session.id,
        "auth_time": session.started,
        "session_exp": session.ends,
        "azp_stamp": login.client.row.stamp,
    }
    claims |= {"client_id": account.id} if isinstance(account, StoredClient) else {"stamp": account.stamp}
    return claims | {"claimed_roles": list(login.claimed_roles)} if login.claimed_roles else claims


def login_of(snapshot: Snapshot, claims: Claims) -> Login:
    """The login of claims that this server wrote. Raises InvalidToken if it has ended."""
    if "azp_stamp" not in claims:
        raise InvalidToken("The token is of the wrong kind.")
    if is_revoked(snapshot, claims["sid"]) or ("jti" in claims and is_revoked(snapshot, claims["jti"])):
        raise InvalidToken("The token was revoked.")
    # The token may be newer than this worker's snapshot.
    login = _current(snapshot, claims) or _current(snapshots.latest(snapshot.name), claims)
    if login is None:
        raise InvalidToken("The token's user or client was changed, blocked or deleted.")
    return login


def session_of(claims: Claims) -> Session:
    return Session(claims["sid"], claims["auth_time"], claims["session_exp"])


def _current(snapshot: Snapshot, claims: Claims) -> Login | None:
    client = CLIENTS.get(snapshot, claims["azp"])
    if client is None or client.blocked or client.row.stamp != claims["azp_stamp"]:
        return None
    user = None
    if "stamp" in claims:
        user = USERS.get(snapshot, claims["sub"])
        if user is None or user.blocked or user.stamp != claims["stamp"]:
            return None
    elif claims.get("client_id") != client.id:
        return None
    account = user or client
    return Login(
        account,
        client,
        allowed_scopes(claims["scope"].split(), account, client),
        session_of(claims),
        tuple(claims.get("claimed_roles", ())),
    )
