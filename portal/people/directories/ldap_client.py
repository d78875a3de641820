"""Connects to an LDAP server over verified TLS. An incomplete answer raises an error."""

import re
import socket
import ssl
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

import ldap
from ldap.controls import SimplePagedResultsControl

from portal.common.networks import is_loopback
from portal.errors import PasswordRefused, Unavailable
from portal.people.directories.ldap_entries import Attributes
from portal.people.directories.ldap_refusals import may_hide_a_lock, restriction_in

_PAGE_SIZE = 500
_IN_FLIGHT = 50
_CONNECT_SECONDS, _ANSWER_SECONDS = 10, 60
_USUAL_PORTS = {"ldap": 389, "ldaps": 636}
_RANGE = re.compile(r"(.+);range=\d+-(\d+|\*)")
_REFUSALS = (ldap.INVALID_CREDENTIALS, ldap.UNWILLING_TO_PERFORM, ldap.CONSTRAINT_VIOLATION)
_CAUSES = {
    ldap.SERVER_DOWN: "cannot be reached. Check that it is up",
    ldap.CONNECT_ERROR: "has a certificate that is not trusted for this name. Check the URL and --ca-file",
    ldap.TIMEOUT: "did not answer in time. Check it",
    ldap.NO_SUCH_OBJECT: "does not show this account the base DN. Check --base-dn",
    ldap.REFERRAL: "does not hold the base DN. Check --base-dn",
    ldap.INVALID_DN_SYNTAX: "does not understand a DN. Check --base-dn and --bind-dn",
    ldap.SIZELIMIT_EXCEEDED: "cut the list short. Lift its size limit for this account, as with size.prtotal=unlimited",
    ldap.ADMINLIMIT_EXCEEDED: "cut the list short. Lift its limits for this account",
    ldap.STRONG_AUTH_REQUIRED: "requires TLS. Use ldaps://",
}


class LdapClient:
    def __init__(self, connection: Any) -> None:
        self._connection = connection

    def bind(self, dn: str, password: str) -> bool:
        """Return whether the password is right. Any other refusal raises `AccountRestricted`."""
        # With an empty password, a server may take the bind as an anonymous one, and let it succeed.
        if not dn or not password or "\0" in password:
            return False
        try:
            self._connection.simple_bind_s(dn, password)
        except UnicodeError:
            return False
        except _REFUSALS as refusal:
            if restriction := restriction_in(refusal):
                raise restriction from None
            return False
        return True

    def entry(self, dn: str, names: Sequence[str]) -> Attributes:
        return _first(self._connection.search_s(dn, ldap.SCOPE_BASE, attrlist=list(names)))

    def entries(self, dns: Sequence[str], names: Sequence[str]) -> Iterator[Attributes]:
        """Yield each DN's attributes, requested in batches. An entry that is missing or hidden yields {}."""
        for start in range(0, len(dns), _IN_FLIGHT):
            asked = [
                self._connection.search_ext(dn, ldap.SCOPE_BASE, attrlist=list(names))
                for dn in dns[start : start + _IN_FLIGHT]
            ]
            for each in asked:
                try:
                    yield _first(self._connection.result3(each, timeout=_ANSWER_SECONDS)[1])
                except ldap.NO_SUCH_OBJECT:
                    yield {}

    def search(self, base: str, condition: str, names: Sequence[str]) -> list[tuple[str, Attributes]]:
        paging = SimplePagedResultsControl(False, _PAGE_SIZE, b"")
        found = []
        while True:
            asked = self._connection.search_ext(
                base, ldap.SCOPE_SUBTREE, condition, list(names), serverctrls=[paging]
            )
            _, page, _, controls = self._connection.result3(asked, timeout=_ANSWER_SECONDS)
            # An entry without a DN refers to another server.
            found += [(dn, entry) for dn, entry in page if dn]
            paging.cookie = next(
                (each.cookie for each in controls if each.controlType == paging.controlType), b""
            )
            if not paging.cookie:
                return [(dn, self._whole(dn, entry)) for dn, entry in found]

    def _whole(self, dn: str, entry: Attributes) -> Attributes:
        """Fetch the rest of any attribute that Windows returns in ranges, such as `member;range=0-1499`."""
        whole: Attributes = {}
        for written, values in entry.items():
            ranged = _RANGE.fullmatch(written.lower())
            listed = whole.setdefault(ranged[1] if ranged else written.lower(), [])
            listed += values
            while ranged and ranged[2] != "*":
                rest = self.entry(dn, [f"{ranged[1]};range={int(ranged[2]) + 1}-*"])
                if not (ranged := next(filter(None, map(_RANGE.fullmatch, rest)), None)):
                    raise Unavailable(f"The members of {dn} changed while they were read. Sync again.")
                listed += rest[ranged[0]]
        return whole


def _first(found: list[tuple[str, Attributes]]) -> Attributes:
    return {name.lower(): values for _, entry in found[:1] for name, values in entry.items()}


@contextmanager
def connected(
    url: str, authority: str, bind_dn: str, password: str, guard: AbstractContextManager[None]
) -> Iterator[LdapClient]:
    """Connect, then bind while holding `guard`. `authority` is a PEM certificate, or "" to trust the system's CAs."""
    connection, is_bound = None, False
    try:
        connection = _open(url, authority)
        client = LdapClient(connection)
        # The library connects on first use. Connect now, so that `guard` is not held while waiting for a dead server.
        try:
            client.entry("", ("1.1",))
        except (ldap.SERVER_DOWN, ldap.CONNECT_ERROR, ldap.TIMEOUT):
            raise
        except ldap.LDAPError:
            pass
        with guard:
            _bind_own_account(connection, url, bind_dn, password)
        is_bound = True
        yield client
    except ldap.LDAPError as error:
        details = error.args[0] if error.args and isinstance(error.args[0], dict) else {}
        cause = (
            _CAUSES.get(type(error)) or f"failed ({details.get('desc', 'no reason given')}). Check its log"
        )
        # The library raises SERVER_DOWN for a failed TLS handshake too.
        if isinstance(error, ldap.SERVER_DOWN) and not is_bound and _accepts_connections(url):
            cause = _handshake_cause(url)
        raise Unavailable(f"{url} {cause}.") from None
    finally:
        with suppress(ldap.LDAPError):
            if connection:
                connection.unbind_s()


def _bind_own_account(connection: Any, url: str, bind_dn: str, password: str) -> None:
    if not bind_dn or not password:
        raise Unavailable(f"{url} needs a bind DN and a password. Add the directory again with both.")
    try:
        connection.simple_bind_s(bind_dn, password)
    except _REFUSALS as refusal:
        if restriction := restriction_in(refusal):
            raise Unavailable(
                f"{url} refused {bind_dn}, because its {restriction.state}. Change that in the directory."
            ) from None
        raise PasswordRefused(
            f"{url} refused the bind DN or its password.", may_be_locked=may_hide_a_lock(refusal)
        ) from None


def _accepts_connections(url: str) -> bool:
    parts = urlsplit(url)
    with suppress(OSError, ValueError):
        address = parts.hostname, parts.port or _USUAL_PORTS[parts.scheme]
        socket.create_connection(address, _CONNECT_SECONDS).close()
        return True
    return False


def _handshake_cause(url: str) -> str:
    if url.startswith("ldap:"):
        return "closed the connection. If that port is for TLS, write ldaps://"
    return (
        "answers, but its certificate is not trusted for this name, or that port is not for TLS. "
        "Check --ca-file, and use the host name that the certificate has"
    )


def _open(url: str, authority: str) -> Any:
    connection = ldap.initialize(url)
    connection.timeout = _ANSWER_SECONDS
    connection.set_option(ldap.OPT_REFERRALS, 0)
    connection.set_option(ldap.OPT_NETWORK_TIMEOUT, _CONNECT_SECONDS)
    connection.set_option(ldap.OPT_TIMEOUT, _ANSWER_SECONDS)
    connection.set_option(ldap.OPT_X_TLS_REQUIRE_CERT, ldap.OPT_X_TLS_DEMAND)
    with tempfile.NamedTemporaryFile("w", suffix=".pem") as file:
        file.write(authority)
        file.flush()
        if trusted := file.name if authority else ssl.get_default_verify_paths().cafile:
            connection.set_option(ldap.OPT_X_TLS_CACERTFILE, trusted)
        connection.set_option(ldap.OPT_X_TLS_NEWCTX, 0)
    parts = urlsplit(url)
    if parts.scheme == "ldap":
        try:
            connection.start_tls_s()
        except (ldap.PROTOCOL_ERROR, ldap.UNAVAILABLE, ldap.UNWILLING_TO_PERFORM):
            if authority or not is_loopback(parts.hostname or ""):
                raise Unavailable(
                    f"{url} does not offer TLS, so no password was sent. Turn TLS on there."
                ) from None
    return connection
