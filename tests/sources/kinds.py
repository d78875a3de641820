"""Each kind of place, as the story changes it."""

import csv
import json
import ssl
import subprocess

from imapclient import IMAPClient
from sqlalchemy import NullPool, create_engine, make_url, text

from tests.cluster.servers import Postgres, running
from tests.sources import servers
from tests.sources.servers import PASSWORD
from tests.support import mail
from tests.support.git import commit, git, http_backend
from tests.support.http import served
from tests.support.relay import Relay
from tests.support.story import ANN, FILLER, Files, Kind


def relayed(port, stack):
    relay = Relay(port)
    stack.callback(relay.close)
    return relay


class Folder(Files):
    def __init__(self, folder, *_):
        self.place = self.path = folder / "Our files"
        self.path.mkdir()


class Repository(Folder):
    flags, stdin = (*Kind.flags, "--username", "portal", "--password-stdin"), PASSWORD

    def __init__(self, folder, stack, _):
        self.path = folder / "handbook"
        git(folder, "init", "--initial-branch=main", self.path)
        self.relay = relayed(stack.enter_context(served(http_backend(folder, PASSWORD))), stack)
        self.place = f"git+http://127.0.0.1:{self.relay.port}/handbook/.git#main"

    def publish(self):
        commit(self.path)


class WebDav(Folder):
    def __init__(self, folder, stack, monkeypatch):
        super().__init__(folder)
        self.relay = relayed(stack.enter_context(self._serve(folder)), stack)
        self.place = f"rclone:drive:{self.path.name}"
        (folder / "rclone.conf").write_text(
            f"[drive]\n{self._settings(f'http://127.0.0.1:{self.relay.port}')}"
        )
        monkeypatch.setenv("RCLONE_CONFIG", str(folder / "rclone.conf"))
        monkeypatch.delenv("AWS_CA_BUNDLE", raising=False)

    def _serve(self, folder):
        return servers.rclone("webdav", folder, "--user", "portal", "--pass", PASSWORD)

    def _settings(self, url):
        obscured = subprocess.check_output(["rclone", "obscure", PASSWORD], text=True)
        return f"type = webdav\nurl = {url}\nuser = portal\npass = {obscured}"


class S3(WebDav):
    def _serve(self, folder):
        self.path = self.path.rename(folder / "bucket")
        return servers.rclone("s3", folder, "--auth-key", "key,secret")

    def _settings(self, url):
        return f"type = s3\nprovider = Other\nendpoint = {url}\naccess_key_id = key\nsecret_access_key = secret\n"


class Wiki(Kind):
    flags, stdin = (*Kind.flags, "--username", "everyone", "--password-stdin"), PASSWORD
    has_downloads = False

    def __init__(self, folder, stack, _):
        self.relay = relayed(stack.enter_context(servers.dokuwiki(folder)), stack)
        self.place = f"http://127.0.0.1:{self.relay.port}/"
        self.folder, self._pages = folder, folder / "data/pages"

    def put(self, name, word):
        (self._pages / f"{name}.txt").write_text(f"====== Page {name} ======\n{word} {FILLER}")

    def rename(self, name, new):
        (self._pages / f"{name}.txt").rename(self._pages / f"{new}.txt")

    def restrict(self, name):
        with (self.folder / "acl.auth.php").open("a") as rules:
            rules.write(f"{name} @user 0\n{name} @hr 1\n")

    def delete(self, name):
        (self._pages / f"{name}.txt").unlink()

    def publish(self):
        names = sorted(each.stem for each in self._pages.iterdir() if each.stem != "start")
        (self._pages / "start.txt").write_text(
            "====== Start ======\n" + " ".join(f"[[{name}|{name}]]" for name in names)
        )


class Rows(Kind):
    has_downloads = False

    def __init__(self, folder, *_):
        self.place = self.path = folder / "Tickets.csv"
        self.rows = {}

    def put(self, name, word):
        self.rows[name] = {"id": name, "title": name, "body": f"{word} {FILLER}", "allow_users": None}

    def rename(self, name, new):
        self.rows[new] = self.rows.pop(name) | {"id": new}

    def restrict(self, name):
        self.rows[name]["allow_users"] = ANN

    def delete(self, name):
        del self.rows[name]

    def publish(self):
        with self.path.open("w", newline="") as file:
            writer = csv.DictWriter(file, ["id", "title", "body", "allow_users"])
            writer.writeheader()
            writer.writerows(self.rows.values())


class Lines(Rows):
    def __init__(self, folder, *_):
        super().__init__(folder)
        self.place = self.path = folder / "tickets.jsonl"

    def publish(self):
        lines = (
            {"documentId": row["id"], "title": row["title"], "data": row["body"]}
            | ({"allow_users": [row["allow_users"]]} if row["allow_users"] else {})
            for row in self.rows.values()
        )
        self.path.write_text("\n".join(map(json.dumps, lines)))


class Sqlite(Rows):
    flags = (*Kind.flags, "--query", "SELECT * FROM tickets")

    def __init__(self, folder, *_):
        super().__init__(folder)
        self.place = self.path = folder / "tickets.db"
        self.url = f"sqlite:///{self.path}"

    def run(self, statement, *parameters):
        with create_engine(self.url, poolclass=NullPool).begin() as connection:
            connection.execute(text(statement), *parameters)

    def publish(self):
        self.run("CREATE TABLE IF NOT EXISTS tickets (id text, title text, body text, allow_users text)")
        self.run("DELETE FROM tickets")
        self.run("INSERT INTO tickets VALUES (:id, :title, :body, :allow_users)", list(self.rows.values()))


class Database(Sqlite):
    flags, stdin = (*Sqlite.flags, "--username", "reader", "--password-stdin"), PASSWORD

    def __init__(self, folder, stack, _):
        super().__init__(folder)
        rules = "host all reader 127.0.0.1/32 scram-sha-256\nhost all portal 127.0.0.1/32 trust\n"
        self.url = stack.enter_context(running(Postgres, files={"pg_hba.conf": rules})).url
        self.run(f"CREATE ROLE reader SUPERUSER LOGIN PASSWORD '{PASSWORD}'")
        self.relay = relayed(make_url(self.url).port, stack)
        self.place = f"postgresql://127.0.0.1:{self.relay.port}/postgres"


class Imap(mail.Maildir):
    stdin = PASSWORD

    def __init__(self, folder, stack, _):
        super().__init__(folder)
        port, self.authority = stack.enter_context(servers.dovecot())
        self.relay = relayed(port, stack)
        self.place = f"imaps://127.0.0.1:{self.relay.port}"
        self.flags = (*mail.Mail.flags, "--username", "ann", "--password-stdin", "--ca-file", self.authority)
        tls = ssl.create_default_context(cafile=self.authority)
        self.client = stack.enter_context(IMAPClient("127.0.0.1", port, ssl_context=tls))
        self.client.login("ann", PASSWORD)

    def _add(self, folder, data):
        if not self.client.folder_exists(folder):
            self.client.create_folder(folder)
        return int(self.client.append(folder, data).split()[2].rstrip(b"]"))

    def _remove(self, folder, key):
        self.client.select_folder(folder)
        self.client.delete_messages([key])
        self.client.expunge()


KINDS = {
    each.__name__: each
    for each in (Folder, Repository, WebDav, S3, Wiki, Rows, Lines, Sqlite, Database, Imap)
}
KINDS |= {"Mbox": lambda folder, *_: mail.Mbox(folder), "Maildir": lambda folder, *_: mail.Maildir(folder)}
