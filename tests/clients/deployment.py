"""A real `portal serve` with a small fictional collection."""

from contextlib import ExitStack

from sqlalchemy import select

from portal.store.tables import usage_events
from portal.testing.sandbox import Sandbox
from tests.support.server import Server

LOOPBACK = ("127.0.0.1", "localhost")
AUTHORS = ["Ann Lee"] * 6 + ["Bo Marsh"] * 4 + ["Cy Dunn", "Zoë O'Neil"]


def report(number):
    return {
        "documentId": f"https://docs.example/{number}",
        "title": f"Report {number:02}",
        "data": f"The quarterly budget of workshop {number}.",
        "author": AUTHORS[number - 1],
        "filetype": "html" if number % 3 else "pdf",
        "size": number * 10,
        "balance": number * 10 - 50,
        "date": f"2024-{number:02}-15T12:00:00Z",
    }


def add_collection(portal):
    """Twelve public reports, one for the board, and one that needs claims from SharePoint."""
    lab = {"identity": "Test Lab Members", "identityType": "Group", "securityProvider": "Sites"}
    portal.add_documents(map(report, range(1, 13)))
    portal.add_document("Merger report", "The quarantined budget.", author="Max Mar", allow_groups=["board"])
    portal.add_document("Rig report", source="sharepoint", permissions=[{"allowedPermissions": [lab]}])


class Deployment(ExitStack):
    """`portal` opens the server's folder in this process, to arrange things and to look at them."""

    def __init__(self, folder, origins):
        super().__init__()
        server = Server(folder, env={"PORTAL_ALLOWED_ORIGINS": ",".join(origins)})
        self.portal = self.enter_context(Sandbox(server.data))
        add_collection(self.portal)
        self.callback(server.stop)
        self.url = server.start().url

    def events(self, user):
        columns = usage_events.c
        query = select(columns.kind, columns.hub, columns.subject, columns.number)
        with self.portal._instance.database.read() as connection:
            return sorted(map(tuple, connection.execute(query.where(columns.user_name == user))))
