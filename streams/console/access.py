"""Where the console listens, and who may look and give orders."""

import hmac
import ipaddress
import os
import re
import secrets
import socket
from dataclasses import dataclass, field

from schemas.errors import InputError
from streams.kafka.security import setting

TOKEN_VARIABLE = "AIRSIDE_CONSOLE_TOKEN"
OPERATORS_VARIABLE = "AIRSIDE_CONSOLE_OPERATORS"
SHARED_NAME = "shared token"
_ROLES = ("watch", "control")
_TOKEN = re.compile(r"[A-Za-z0-9._~+/=-]{16,256}")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def mobile_key(token: str, name: str) -> str:
    """Safe to hand to a driver: neither the token nor another mobile's key follows from it."""
    return hmac.new(token.encode(), f"mobile {name}".encode(errors="replace"), "sha256").hexdigest()[:32]


@dataclass(frozen=True)
class Operator:
    name: str
    role: str
    token: str = field(repr=False)


@dataclass(frozen=True)
class Access:
    listener: socket.socket
    host: str
    token: str
    token_was_given: bool
    operators: tuple[Operator, ...] = ()

    @property
    def url(self) -> str:
        """A token of the user's own is left out, so that it reaches no log."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        fragment = "" if self.token_was_given else f"#token={self.token}"
        return f"http://{host}:{self.listener.getsockname()[1]}/{fragment}"

    def operator(self, authorization: str) -> Operator | None:
        known = (*self.operators, Operator(SHARED_NAME, "control", self.token)) * authorization.isascii()
        return next((it for it in known if hmac.compare_digest(authorization, f"Bearer {it.token}")), None)

    def author(self, operator: Operator, claimed: object) -> object:
        """Whom an order is from. Only the shared token leaves that to the sender, for want of better."""
        is_blank = claimed is None or (isinstance(claimed, str) and not claimed.strip())
        if is_blank or claimed == operator.name:
            return operator.name
        if operator.name != SHARED_NAME:
            raise InputError(f"this token is {operator.name}'s, and cannot give orders in another name")
        if str(claimed).strip().casefold() in {other.name.casefold() for other in self.operators}:
            raise InputError(f"an order in the name of {claimed} needs that operator's own token")
        return claimed

    def opens_mobile(self, authorization: str, name: str) -> bool:
        """Whether it has the key to that one view. A key lasts as long as the token that it was made from."""
        tokens = (self.token, *(it.token for it in self.operators)) * authorization.isascii()
        return any(hmac.compare_digest(authorization, f"Bearer {mobile_key(it, name)}") for it in tokens)

    def may_look(self, authorization: str, host_header: str) -> bool:
        """The name in the request must be local too: any web site can point its own name at 127.0.0.1."""
        asked_for = re.sub(r":\d+$", "", host_header).strip("[]")
        return (is_loopback(self.host) and is_loopback(asked_for)) or bool(self.operator(authorization))


def _operators(text: str) -> tuple[Operator, ...]:
    """No message quotes an entry, since it holds a secret."""
    lines = (line.strip() for line in text.replace("\ufeff", "").rstrip("\x1a\0").splitlines())
    entries = [
        entry for line in lines if not line.startswith("#") for entry in line.split(";") if entry.strip()
    ]
    found: list[Operator] = []
    for number, entry in enumerate(entries, 1):
        name, role, token = (*(part.strip() for part in entry.split(":", 2)), "", "")[:3]
        where = f"{OPERATORS_VARIABLE}, entry {number}"
        if not (name.isprintable() and 0 < len(name) <= 64 and role.lower() in _ROLES):
            raise InputError(f"{where}: it must be NAME:watch:TOKEN or NAME:control:TOKEN")
        if not _TOKEN.fullmatch(token):
            raise InputError(f"{where}: the token must be 16 to 256 letters, digits and '._~+/=-'")
        if name == SHARED_NAME or token in (other.token for other in found):
            raise InputError(f"{where}: each operator needs a name and a token of their own")
        found.append(Operator(name, role.lower(), token))
    return tuple(found)


def open_access(host: str, port: int) -> Access:
    """Takes the port at once, so that a busy one is refused before any work is done."""
    token = (setting(TOKEN_VARIABLE) or "").strip()
    if token and not _TOKEN.fullmatch(token):
        raise InputError(f"{TOKEN_VARIABLE} must be 16 to 256 letters, digits and '._~+/=-'")
    operators = _operators(setting(OPERATORS_VARIABLE) or "")
    if token in (operator.token for operator in operators):
        raise InputError(f"an operator's token is the same as {TOKEN_VARIABLE}")
    if not (token or operators or is_loopback(host)):
        raise InputError(f"to listen on {host!r}, set {TOKEN_VARIABLE} to a secret of 16 characters or more")
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, TypeError) as error:
        known = isinstance(error, OSError) and error.errno and error.errno > 0
        cause = os.strerror(error.errno) if known else "no such host"  # type: ignore[union-attr, arg-type]
        raise InputError(f"cannot listen on {host} port {port}: {cause}. See --host and --port") from None
    return Access(listener, host, token or secrets.token_urlsafe(18), bool(token or operators), operators)
