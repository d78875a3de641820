"""The story that every kind of kept source goes through."""

import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.server import PORTAL, environment, eventually

ANN, BOB = "ann@example.com", "bob@example.com"
FILLER = " ".join(f"filler{number}" for number in range(300))


class Kind:
    """Changes a place as its owner would. An item has a name, and a word by which it is found."""

    flags = ("--allow-group", "staff")
    stdin = None
    relay = None
    has_downloads = True

    def publish(self):
        """Makes the changes so far visible to Portal."""

    @contextmanager
    def outage(self):
        if self.relay:
            with self.relay.limited(0):
                yield
        else:
            away = Path(self.path).rename(f"{self.path}.away")
            yield
            away.rename(self.path)


class Files(Kind):
    """Each item is in a folder of its own, so that a permissions file can restrict it."""

    def put(self, name, word):
        (self.path / name).mkdir(exist_ok=True)
        (self.path / name / f"{name}.txt").write_text(f"{word} {FILLER}")

    def rename(self, name, new):
        (self.path / name / f"{name}.txt").rename(self.path / name / f"{new}.txt")

    def restrict(self, name):
        (self.path / name / "portal-permissions.toml").write_text(f'allow_users = ["{ANN}"]')

    def delete(self, name):
        (self.path / name / f"{name}.txt").unlink()


def tell(kind, portal, cli, data):
    def sync(status=0):
        kind.publish()
        return cli("sync", "place", status=status).output

    def found(word, user=BOB):
        return portal.search(word, user=user)["results"]

    def count():
        return portal.search("filler7", user=BOB)["totalCount"]

    portal.add_to_group("staff", users=[ANN, BOB])
    for name, word in {"a": "apricot", "b": "bilberry", "c": "cherry", "d": "damson"}.items():
        kind.put(name, word)
    for number in range(20):
        kind.put(f"n{number}", f"word{number}")
    kind.publish()
    cli("source", "add", "place", kind.place, *kind.flags, stdin=kind.stdin)
    assert " added." in sync()
    assert (count(), found("apricot", "stranger@example.com")) == (24, [])
    if kind.has_downloads:
        token = {"Authorization": f"Bearer {portal.token_for(BOB)}"}
        assert "apricot" in portal.client.get(found("apricot")[0]["downloadUri"], headers=token).text
    summary = sync()
    assert "unchanged" in summary and not any(each in summary for each in ("added", "updated", "removed"))

    kind.put("a", "almond")
    kind.rename("b", "renamed")
    kind.restrict("c")
    kind.delete("d")
    sync()
    assert [len(found(word)) for word in ("apricot", "almond", "bilberry", "cherry", "damson")] == [
        0,
        1,
        1,
        0,
        0,
    ]
    assert count() == 22

    with kind.outage():
        assert "place was not synced. " in cli("sync", "place", status=1).output
    assert count() == 22

    if kind.relay:
        kind.put("e", "elder")
        before = kind.relay.received
        sync()
        size = kind.relay.received - before
        for share in (0.2, 0.5):
            kind.put("e", "elder" + "s" * int(share * 10))
            kind.publish()
            with kind.relay.limited(int(size * share)):
                cli("sync", "place", status=1)
            assert len(found("almond")) == 1 and count() >= 22
        kind.delete("e")

    for number in range(20):
        kind.put(f"n{number}", f"changed{number}")
    kind.publish()
    _kill_a_sync(kind, portal, data)
    portal._instance.indexer.catch_up("test")
    assert (len(found("almond")), found("cherry")) == (1, [])
    sync()
    assert (count(), len(found("changed19")), found("word19")) == (22, 1, [])

    cli("source", "add", "place", kind.place, *_for_ann_alone(kind.flags), stdin=kind.stdin)
    assert count() == 0
    sync()
    assert (count(), len(found("almond", ANN))) == (0, 1)

    cli("source", "remove", "place")
    assert (len(found("almond", ANN)), list(data.glob("source-workspaces/*"))) == (0, [])


def _for_ann_alone(flags):
    return ["--allow-user", ANN, *(each for each in flags if each not in Kind.flags)]


def _kill_a_sync(kind, portal, data):
    syncs = portal._instance.syncs
    sync = syncs.get("test", "source", "place")
    started_at = syncs.state(sync).started_at
    with subprocess.Popen(
        [*PORTAL, "sync", "place"], env=environment(data), stdout=subprocess.DEVNULL
    ) as run:
        if kind.relay:
            with kind.relay.limited(1500, stalls=True):
                assert kind.relay.is_at_limit.wait(60)
                run.kill()
        else:
            eventually(lambda: syncs.state(sync).started_at > started_at)
            run.kill()
