"""What a share, its folders and a file each require of a reader, and what the operator should know about that."""

from collections import Counter
from collections.abc import Sequence

from portal.access.census import Census
from portal.access.keyed import keyed
from portal.access.permissions import Permissions, PermissionSet, Requirements
from portal.errors import InvalidInput
from portal.ingest.folders.acl_levels import open_to_all
from portal.ingest.smb.accounts import ServerAccounts
from portal.ingest.smb.acl import READ, TRAVERSE, WindowsAcls


class ShareAccess:
    def __init__(
        self, accounts: ServerAccounts, census: Census, audience: Sequence[str], *, bypasses_traverse: bool
    ) -> None:
        """`audience` are the groups that the share itself lets in."""
        self.directory, self.checks_folders = accounts.listed.name, not bypasses_traverse
        self._accounts, self._census, self._audience = accounts, census, audience
        self._acls = WindowsAcls(accounts, is_only_check=bypasses_traverse)
        self._unknown_grants: Counter[str] = Counter()
        self._passing: dict[str, int] = {}
        self._let_in = self._files_narrowed = 0

    def begin(self) -> Permissions:
        """Start a walk of the share, and return the permissions of the share itself."""
        allowed = set()
        for name in self._audience:
            for sid in self._accounts.sids_named(name, "--share-audience"):
                if (stands_for := self._accounts.members_of(sid)).unknown:
                    raise InvalidInput(f"The share lets in {self._acls.unknown_group(stands_for.unknown[0])}")
                allowed |= {keyed(self.directory, key) for key in stands_for.keys}
        audience = ((PermissionSet(allowed=tuple(sorted(allowed))),),)
        self._let_in = self._census.admitted(audience)
        self._unknown_grants, self._passing, self._files_narrowed = Counter(), {}, 0
        return audience

    def to_enter(self, folder: str, descriptor: bytes) -> Requirements:
        required, unknown = self._acls.access(descriptor, TRAVERSE)
        self._unknown_grants.update(unknown)
        self._passing[folder] = self._reaching(folder) & self._census.admitted(*required)
        return tuple(each for each in required if each != open_to_all(self.directory))

    def to_read(self, file: str, descriptor: bytes) -> Requirements:
        required, unknown = self._acls.access(descriptor, READ)
        self._unknown_grants.update(unknown)
        admitted = self._reaching(file) & self._census.admitted(*required)
        if admitted != self._let_in & self._census.admitted(required[-1]):
            self._files_narrowed += 1
        return required

    def advice(self) -> list[str]:
        said = [
            f"A grant on {count:,} of its files and folders lets no one in. It is for {self._acls.unknown_group(sid)}"
            for sid, count in self._unknown_grants.most_common()
        ]
        if count := self._files_narrowed:
            said.append(
                "A closed folder, or Samba's Unix permissions, may stop someone whom a file's own ACL allows. "
                f"That hides {count:,} of its files from them. If the server checks only the file's ACL, as Windows "
                "does, add the source again with --bypass-traverse."
            )
        return said

    def _reaching(self, location: str) -> int:
        return self._passing.get(location.rpartition("/")[0], self._let_in)
