"""A mailbox on an IMAP server. Folders are opened read-only, so no message is marked as read."""

import errno
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from urllib.parse import unquote, urlsplit

from imapclient import IMAPClient
from imapclient.exceptions import CapabilityError, IMAPClientError, LoginError
from msgspec.structs import replace

from portal.errors import InvalidInput, PasswordRefused, Unavailable
from portal.ingest.places.account import Account, Workspace, unreachable
from portal.ingest.places.mail.collection import Mailbox, Message
from portal.ingest.places.mail.headers import summary_of

_TIMEOUT_SECONDS = 60
_UIDS_SEARCHED_AT_ONCE = 50_000
_HEADERS_AT_ONCE = 500
_UNWANTED_FLAGS = {rb"\junk", rb"\trash", rb"\drafts"}
_NO_FOLDER_FLAGS = {rb"\noselect", rb"\nonexistent"}


def checked_imap(place: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(place)
        if parts.hostname and parts.port != 0 and "@" not in parts.netloc and not parts.query:
            return place.rstrip("/")
    raise InvalidInput("Write a mailbox as imaps://HOST/FOLDER, and give its account to --username.")


class Imap(Mailbox):
    def __init__(
        self, place: str, account: Account, workspace: Workspace, *, allows_correspondents: bool
    ) -> None:
        super().__init__(place, workspace, allows_correspondents=allows_correspondents)
        self._address, self._account = urlsplit(place), account
        self._lock, self._selected = threading.Lock(), ""

    def close(self) -> None:
        if "_client" in vars(self):
            with suppress(OSError, IMAPClientError):
                self._client.logout()

    @cached_property
    def _client(self) -> IMAPClient:
        is_tls, account = self._address.scheme == "imaps", self._account
        with account.signing_in():
            client = IMAPClient(
                self._address.hostname,
                self._address.port,
                ssl=is_tls,
                ssl_context=account.tls(),
                timeout=_TIMEOUT_SECONDS,
            )
            try:
                if not is_tls:
                    client.starttls(account.tls())
                if account.secret.isascii():
                    client.login(account.username, account.secret)
                else:
                    client.plain_login(account.username, account.secret)
            except CapabilityError:
                client.shutdown()
                raise Unavailable(
                    "It offers no encryption, so the password was not sent. Use imaps://."
                ) from None
            except LoginError as error:
                client.shutdown()
                if "UNAVAILABLE" in str(error) or "socket error" in str(error):
                    raise Unavailable("It cannot check passwords just now. Sync again later.") from None
                raise PasswordRefused("The mail server refused the password.", may_be_locked=True) from None
        return client

    def _messages(self, before: Mapping[str, Message]) -> Iterator[Message]:
        with self._connected():
            for name, shown in self._folders():
                state = self._client.select_folder(name, readonly=True)
                self._selected = f"{state[b'UIDVALIDITY']} {name}"
                handles = {uid: f"{uid} {self._selected}" for uid in self._uids(state.get(b"UIDNEXT"))}
                yield from (
                    replace(before[each], folder=shown) for each in handles.values() if each in before
                )
                new = [uid for uid, handle in handles.items() if handle not in before]
                for start in range(0, len(new), _HEADERS_AT_ONCE):
                    fetched = self._client.fetch(
                        new[start : start + _HEADERS_AT_ONCE], ["RFC822.SIZE", "BODY.PEEK[HEADER]"]
                    )
                    for uid, parts in fetched.items():
                        if headers := parts.get(b"BODY[HEADER]"):
                            size = parts[b"RFC822.SIZE"]
                            yield Message(handles[uid], shown, size, size, summary_of(headers))

    def _folders(self) -> list[tuple[str, str]]:
        """Return the server's name and Portal's for the named folder and for each one inside it."""
        top, found = unquote(self._address.path).strip("/"), {}
        top = "INBOX" if top.upper() == "INBOX" else top
        listed = {
            name.replace((separator or b"/").decode(), "/"): (name, {flag.lower() for flag in flags})
            for flags, separator, name in self._client.list_folders()
        }
        top = next((shown for shown, (name, _) in listed.items() if name == top), top)
        marked = tuple(f"{shown}/" for shown, (_, flags) in listed.items() if flags & _UNWANTED_FLAGS)
        for shown, (name, flags) in listed.items():
            if (not top or f"{shown}/".startswith(f"{top}/")) and not flags & _NO_FOLDER_FLAGS:
                found[shown] = name
        if not found:
            raise Unavailable(
                f"It has no folder {top}. Its folders include {', '.join(sorted(listed)[:10])}."
            )
        return [
            (name, shown)
            for shown, name in sorted(found.items())
            if self._wants(shown, is_marked_unwanted=f"{shown}/".startswith(marked))
        ]

    def _uids(self, next_uid: int | None) -> Iterator[int]:
        """Search in ranges, since the reply to one search is one line."""
        step = _UIDS_SEARCHED_AT_ONCE
        for uids in (f"{low}:{low + step - 1}" for low in range(1, next_uid, step)) if next_uid else ["1:*"]:
            yield from self._client.search(["UID", uids, "UNDELETED", "UNDRAFT"])

    def _bytes_of(self, message: Message) -> bytes:
        uid, _, folder = message.handle.partition(" ")
        with self._lock, self._connected():
            if folder != self._selected:
                name = folder.partition(" ")[2]
                self._selected = f"{self._client.select_folder(name, readonly=True)[b'UIDVALIDITY']} {name}"
            data = self._client.fetch([int(uid)], ["BODY.PEEK[]"]).get(int(uid), {}).get(b"BODY[]")
        if not isinstance(data, bytes):
            raise FileNotFoundError(errno.ENOENT, "It was moved or deleted during the sync")
        return data

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except (OSError, IMAPClientError) as error:
            raise Unavailable(unreachable(error)) from None
