"""Recognises private keys, which are never indexed. Text that only mentions a key does not match."""

import re

_KEY = re.compile(
    r"[-—–] ?BEGIN [A-Z0-9 ]{0,30}(?:PRIVATE KEY(?: BLOCK)?|OpenVPN Static key V1) ?[-—–]"
    r"(?=.{0,400}?[A-Za-z0-9+/]{32}).{0,20000}?(?:[-—–] ?END [\w ]{0,50}[-—–]+|\Z)"
    r"|PuTTY-User-Key-File-\d:.{0,20000}?Private-Lines: \d+[\s\w+/=]*"
    r"|AGE-SECRET-KEY-1[A-Z0-9]{50,}"
    # A PEM key in base64, as in a kubeconfig: the three alignments of "PRIVATE KEY-----".
    r"|(?:UFJJVkFURSBLRVktLS0t|BSSVZBVEUgS0VZLS0tLS|QUklWQVRFIEtFWS0tLS0t)[A-Za-z0-9+/=]*"
    r"|\bPrivateKey ?= ?[A-Za-z0-9+/]{43}=",
    re.DOTALL,
)
_BEGUN = re.compile(r"-----BEGIN [A-Z0-9 ]{0,30}PRIVATE KEY-----\s+[A-Za-z0-9+/]{32}[\sA-Za-z0-9+/=]*")
_JSON_WEB_KEY = re.compile(r'"(?:d|p|q|dp|dq|qi)"\s*:\s*"[\w-]{40,}"')
_CLUES = (
    "PRIVATE KEY",
    "OpenVPN",
    "PuTTY-",
    "AGE-SECRET",
    "UFJJVkFU",
    "BSSVZBVE",
    "QUklWQVR",
    "PrivateKey",
    '"kty"',
)


def holds_private_key(text: str) -> bool:
    return any(clue in text for clue in _CLUES) and without_private_keys(text) != text


def without_private_keys(text: str) -> str:
    text = _BEGUN.sub(" ", _KEY.sub(" ", text))
    return _JSON_WEB_KEY.sub(" ", text) if '"kty"' in text else text
