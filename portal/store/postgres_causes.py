"""Says why a connection to PostgreSQL failed, and what to do about it.

Any caller may see the answer, so it never repeats the driver's text, which names hosts and roles and may
quote part of a mistyped password. That text is all there is to go by: a failed connection has no SQLSTATE.
"""

import re

_URL = "PORTAL_DATABASE_URL"

# One error may cover several attempts, with and without TLS or on several hosts. The most specific cause is first.
_CAUSES = {
    r"database .* does not exist": f"PostgreSQL has no such database: create it, or correct its name in {_URL}",
    r"role .* does not exist": f"PostgreSQL has no such role: create it, or correct the user in {_URL}",
    r"not permitted to log in": "the role may not log in to PostgreSQL: give it LOGIN",
    r"permission denied for database": "the role may not use this PostgreSQL database: grant it CONNECT",
    r"no password supplied": f"PostgreSQL asks for a password: add it to {_URL}",
    r"password authentication failed": (
        f"PostgreSQL refused the password, or has no such role: correct them in {_URL}, "
        "with special characters percent-encoded"
    ),
    r"authentication failed|requires a valid client certificate": (
        f"PostgreSQL did not accept the role's identity: give {_URL} what pg_hba.conf asks for, "
        "such as sslcert and sslkey"
    ),
    r"server does not support SSL": (
        f"PostgreSQL does not offer TLS: turn on its ssl setting, or change sslmode in {_URL}"
    ),
    r"root certificate file": (
        f"the certificates to verify PostgreSQL with cannot be read: name their file as sslrootcert in {_URL}"
    ),
    r"does not match host name": (
        f"PostgreSQL's TLS certificate is for another host: use the name that it holds in {_URL}"
    ),
    r"certificate verify failed": (
        "PostgreSQL's TLS certificate is not trusted or has expired: renew it, "
        f"or name its authority's file as sslrootcert in {_URL}"
    ),
    r"private key file|certificate file": (
        f"the client certificate for PostgreSQL cannot be used: check sslcert and sslkey in {_URL}, "
        "and let only its owner read the key"
    ),
    r"pg_hba\.conf.*SSL (encryption|on)": (
        "PostgreSQL's pg_hba.conf does not let this role in from here: add a line for it"
    ),
    r"pg_hba\.conf": (
        "PostgreSQL's pg_hba.conf does not let this role in from here without TLS: "
        f"set sslmode=verify-full in {_URL}, or add a line for it"
    ),
    r"SSL error": f"TLS with PostgreSQL failed: compare the ssl options in {_URL} with the server's",
    r"invalid \S+ value|invalid connection option|bad value for": (
        f"an option for PostgreSQL is not valid: correct what follows the ? in {_URL}, such as sslmode"
    ),
    r"too many (clients|connections)|connection slots": (
        "PostgreSQL has no connection to spare: raise max_connections or the role's limit"
    ),
    r"the database system is": "PostgreSQL is starting, stopping or recovering: wait for it",
    r"resolve host|translate host name": f"PostgreSQL's host name is unknown: correct it in {_URL}",
    r"Connection refused|No such file or directory": (
        f"nothing listens at PostgreSQL's address: start it, or correct the host and port in {_URL}"
    ),
    r"timeout expired|timed out|does not answer": (
        f"PostgreSQL does not answer: check the server, firewalls, and the host and port in {_URL}"
    ),
}


def connection_cause(error: BaseException) -> str:
    found = (cause for sign, cause in _CAUSES.items() if re.search(sign, str(error)))
    return next(found, f"no connection to PostgreSQL: see its log, or try {_URL} with psql")
