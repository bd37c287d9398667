"""Reads JSON request bodies. The limits are checked before anything is parsed."""

import codecs
from typing import Any, TypeVar

import msgspec
from django.conf import settings

from authzserver.errors import BadRequest, HttpError
from authzserver.http.messages import Environ

T = TypeVar("T")
_MAX_BYTES: int = settings.AUTHZ_MAX_BODY_BYTES
_MAX_DEPTH: int = settings.AUTHZ_MAX_DEPTH
_MAX_DECISIONS: int = settings.AUTHZ_MAX_DECISIONS
_ONE_KIND_OF_BRACKET = bytes.maketrans(b"[]", b"{}")
_ALL_BUT_STRUCTURE = bytes(set(range(256)) - set(b'{}[]"'))


def read_body(environ: Environ) -> bytes:
    declared = environ.get("CONTENT_LENGTH")
    length = int(declared) if declared else _MAX_BYTES + 1
    if (declared and length > _MAX_BYTES) or len(body := environ["wsgi.input"].read(length)) > _MAX_BYTES:
        raise HttpError(413, f"The body is larger than the limit of {_MAX_BYTES} bytes.")
    return body


def checked_json(body: bytes) -> bytes:
    """The body without a byte-order mark, once it is known to be safe to parse."""
    body = body.removeprefix(codecs.BOM_UTF8)
    if not body:
        raise BadRequest("The body is empty.")
    escapes = b"\\" in body
    plain = body.replace(b"\\\\", b"").replace(b'\\"', b"") if escapes else body
    structure = plain.translate(_ONE_KIND_OF_BRACKET, _ALL_BUT_STRUCTURE)
    if structure.count(b"{") > _MAX_DEPTH and _too_deep(structure):
        raise BadRequest(f"The body is nested more than {_MAX_DEPTH} deep.")
    if escapes and b"\\u0000" in plain:
        raise BadRequest(f"A string holds a NUL character - at `{_nul_place(decode_json(body, _ANY), '$')}`")
    return body


def decode_json(body: bytes, decoder: "msgspec.json.Decoder[T]") -> T:
    """`body` must come from `checked_json`. The error names the field."""
    try:
        return decoder.decode(body)
    except msgspec.DecodeError as error:
        raise BadRequest(str(error)) from None
    except UnicodeDecodeError:
        raise BadRequest("The body is not UTF-8.") from None


def parse_json(body: bytes) -> Any:
    return decode_json(checked_json(body), _ANY)


def check_decision_count(count: int) -> None:
    if count > _MAX_DECISIONS:
        raise BadRequest(f"The request asks for more than the limit of {_MAX_DECISIONS} decisions.")


_ANY = msgspec.json.Decoder()


def _too_deep(structure: bytes) -> bool:
    brackets = structure.replace(b'""', b"")
    if b'"' in brackets:
        brackets = b"".join(brackets.split(b'"')[::2])
    # Each pass removes the innermost level. What never closes counts as a level too.
    for removed in range(_MAX_DEPTH):
        if b"{}" not in brackets:
            return removed + brackets.count(b"{") > _MAX_DEPTH
        brackets = brackets.replace(b"{}", b"")
    return b"{" in brackets


def _nul_place(value: Any, place: str) -> str:
    if isinstance(value, dict):
        places = (place if "\0" in key else _nul_place(item, f"{place}.{key}") for key, item in value.items())
    elif isinstance(value, list):
        places = (_nul_place(item, f"{place}[{index}]") for index, item in enumerate(value))
    else:
        return place if isinstance(value, str) and "\0" in value else ""
    return next(filter(None, places), "")
