from tests.shares.servers import PASSWORD
from tests.support.relay import Relay
from tests.support.story import Files, Kind, tell


class Share(Files):
    flags, stdin = (*Kind.flags, "--username", "CORP\\svc", "--password-stdin"), PASSWORD

    def __init__(self, member):
        host, _, port = member.address.partition(":")
        self.relay, self.path = Relay(int(port or 445), host), member.folder / "plain/story"
        self.place = f"smb://127.0.0.1:{self.relay.port}/plain/story"
        self.path.mkdir()


def test_a_share_follows_its_place_through_changes_outages_and_a_kill(member, portal, cli, instance):
    tell(share := Share(member), portal, cli, instance.settings.data)
    share.relay.close()
