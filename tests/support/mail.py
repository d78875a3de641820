"""Fictional messages, and the local mailboxes that hold them."""

import mailbox
from email.message import EmailMessage

from tests.support.story import ANN, BOB, FILLER, Kind


def message(subject, body, to=f"Bob Ray <{BOB}>", **headers):
    made = EmailMessage()
    named = {
        "From": f"Ann Lee <{ANN}>",
        "To": to,
        "Subject": subject,
        "Date": "Tue, 05 Mar 2024 12:00:00 +0000",
    }
    for name, value in (named | headers).items():
        made[name.replace("_", "-")] = value
    made.set_content(body, cte="8bit")
    return made


class Mail(Kind):
    """A message never changes, so each change puts another in its place."""

    flags = ("--allow-correspondents",)

    def __init__(self):
        self.messages, self._words = {}, {}

    def put(self, name, word, **more):
        self._words[name] = word
        body = f"{word} {FILLER}".replace("0 ", "0\n")
        self.messages[name] = (
            "INBOX",
            message(name, body, Message_ID=f"<{word.split()[0]}@example.com>", **more),
        )

    def rename(self, name, new):
        self.messages[name] = (new, self.messages[name][1])

    def restrict(self, name):
        self.put(name, self._words[name], to="carl@example.com")

    def delete(self, name):
        del self.messages[name]


class Mbox(Mail):
    def __init__(self, folder):
        super().__init__()
        self.place = self.path = folder / "All mail.mbox"

    def publish(self):
        self.path.write_bytes(b"")
        box = mailbox.mbox(self.path)
        for _, each in self.messages.values():
            box.add(each)
        box.close()


class Maildir(Mail):
    def __init__(self, folder):
        super().__init__()
        self.path, self._stored = folder / "Maildir", {}
        self.place, self._top = f"maildir:{self.path}", mailbox.Maildir(self.path)

    def publish(self):
        wanted = {(folder, each.as_bytes()) for folder, each in self.messages.values()}
        for folder, data in self._stored.keys() - wanted:
            self._remove(folder, self._stored.pop((folder, data)))
        for folder, data in wanted - self._stored.keys():
            self._stored[folder, data] = self._add(folder, data)

    def _add(self, folder, data):
        return self._box(folder).add(data)

    def _remove(self, folder, key):
        self._box(folder).remove(key)

    def _box(self, folder):
        return self._top if folder == "INBOX" else self._top.add_folder(folder)
