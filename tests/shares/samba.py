"""A real Samba domain controller, and a member file server that is joined to it, on loopback."""

import re
import shutil
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import ldap
import psutil

from portal.access.sids import sid_text
from tests.shares.servers import PASSWORD, LdapServer, Process, run
from tests.support.certificates import certificate
from tests.support.server import eventually

SECURITY_GROUP, DISTRIBUTION_GROUP = "-2147483646", "2"
READ, READ_AND_ENTER, WRITE, DELETE, ALL = "0x120089", "0x1200a9", "0x6", "0x10000", "0x1f01ff"
USERS = [f"user{number}" for number in range(6)]
RID_BASE = 100_000
WINDOWS_LIKE = "acl_xattr:ignore system acls = yes"


class FileServer:
    """`smbclient` is the oracle: what it hands a person is what they may read."""

    def set_list(self, path, descriptor, share="docs"):
        done = self.smb("smbcacls", "Administrator", path, "--sddl", "-S", descriptor, share=share)
        assert done.returncode == 0, done.stdout + done.stderr

    def readable(self, user, paths, share="docs"):
        target = self.folder / "fetched" / user
        shutil.rmtree(target, ignore_errors=True)
        target.mkdir(parents=True)
        commands = "; ".join(f'get "{path}" {target}/{number}' for number, path in enumerate(paths))
        self.smb("smbclient", user, "-c", commands, share=share)
        return {path for number, path in enumerate(paths) if (target / str(number)).exists()}

    def smb(self, program, user, *arguments, share="docs"):
        login = ("-U", f"CORP\\{user}%{PASSWORD}", "-s", self.configuration, "--use-kerberos=off")
        return subprocess.run(
            [program, f"//{self.address}/{share}", *arguments, *login], capture_output=True, text=True
        )

    @contextmanager
    def configured_with(self, setting):
        """Each new connection reads the configuration again."""
        before = self.configuration.read_text()
        self.configuration.write_text(before.replace("[global]", f"[global]\n{setting}"))
        try:
            yield
        finally:
            self.configuration.write_text(before)

    def wait_until_it_serves(self):
        eventually(lambda: self.smb("smbclient", "Administrator", "-c", "ls").returncode == 0, 60)


class Controller(LdapServer, FileServer):
    base = "DC=corp,DC=example"
    url = "ldaps://127.0.0.1"
    administrator = "Administrator@corp.example"
    ports = (445, 636)

    def __init__(self, folder):
        self.folder, self.share = folder, folder / "share"
        self.share.mkdir()
        self.share.chmod(0o777)
        self.authority, signed, key = certificate(folder)
        options = {
            "interfaces": "127.0.0.1",
            "bind interfaces only": "yes",
            "disable netbios": "yes",
            "server services": "s3fs rpc ldap cldap kdc winbindd dns",
            "dns forwarder": "",
            "log file": folder / "samba.log",
            "tls cafile": self.authority,
            "tls certfile": signed,
            "tls keyfile": key,
        }
        flags = "--configfile=/dev/null --server-role=dc --realm=CORP.EXAMPLE --domain=CORP --host-name=dc"
        run(
            *f"samba-tool domain provision {flags} --host-ip=127.0.0.1 --dns-backend=SAMBA_INTERNAL".split(),
            f"--targetdir={folder}",
            f"--adminpass={PASSWORD}",
            *(f"--option={name}={value}" for name, value in options.items()),
        )
        self.configuration = folder / "etc" / "smb.conf"
        with self.configuration.open("a") as file:
            for name, more in (("docs", ""), ("hr", "valid users = +CORP\\hr CORP\\svc")):
                file.write(f"\n[{name}]\npath = {self.share}\nread only = no\n{WINDOWS_LIKE}\n{more}\n")
        self.command = ("samba", "-F", "-M", "single", "--no-process-group", "-s", self.configuration)

    def start(self):
        super().start()
        self.wait_until_it_serves()
        return self

    def add_user(self, name, place="CN=Users", **more):
        return self.add(
            f"CN={name},{place},{self.base}",
            objectClass="user",
            sAMAccountName=name,
            unicodePwd=f'"{PASSWORD}"'.encode("utf-16-le"),
            userAccountControl=512,
            **{"mail": f"{name}@example.com", "userPrincipalName": f"{name}@corp.example"} | more,
        )

    def add_group(self, name, members=(), kind=SECURITY_GROUP, place="CN=Users"):
        dn = f"CN={name},{place},{self.base}"
        return self.add(dn, objectClass="group", sAMAccountName=name, groupType=kind, member=list(members))

    def value(self, dn, name):
        dn = dn if "=" in dn else f"CN={dn},CN=Users,{self.base}"
        return self.ldap.search_s(dn, ldap.SCOPE_BASE, attrlist=[name])[0][1][name][0]

    def sid(self, dn):
        """By its DN, or by its name in the Users container."""
        return sid_text(self.value(dn, "objectSid")).upper()

    def unix_id(self, dn):
        return RID_BASE + int(self.sid(dn).rpartition("-")[2])

    def deny(self, dn, entry):
        """Puts an entry, in SDDL, into the ACL of an object of the directory."""
        self.tool("dsacl", "set", f"--objectdn={dn}", f"--sddl={entry}")

    def add_history(self, dn, sid):
        """LDAP does not allow that, so it goes into the database, through Samba's own Python."""
        script = (
            "import sys, samba.auth, samba.param, samba.samdb; settings = samba.param.LoadParm(); "
            "settings.load(sys.argv[1]); "
            "samba.samdb.SamDB(session_info=samba.auth.system_session(), lp=settings).modify_ldif(sys.argv[2])"
        )
        change = f"dn: {dn}\nchangetype: modify\nadd: sIDHistory\nsIDHistory: {sid}\n"
        run("/usr/bin/python3", "-c", script, self.configuration, change)

    def set_password(self, dn, password):
        self.ldap.modify_s(dn, [(ldap.MOD_REPLACE, "unicodePwd", f'"{password}"'.encode("utf-16-le"))])

    def accepts(self, dn, password):
        try:
            return bool(self.connect(dn, password))
        except ldap.INVALID_CREDENTIALS:
            return False

    def tool(self, *arguments):
        run("samba-tool", *arguments, "-H", self.folder / "private/sam.ldb", "-s", self.configuration)


class Member(Process, FileServer):
    """It has a mount namespace of its own, for winbindd's socket and the accounts that it knows."""

    address = "127.0.0.2"
    ports = (445,)
    shares = {
        "docs": WINDOWS_LIKE,
        "plain": "",
        "scanned": f"{WINDOWS_LIKE}\nvfs objects = virusfilter acl_xattr\nvirusfilter:scanner = dummy\n"
        "virusfilter:infected files = /infected*/\nvirusfilter:infected file action = nothing\n"
        "virusfilter:infected file errno on open = 122",
        "archive": f"{WINDOWS_LIKE}\nvfs objects = offline acl_xattr",
        "links": f"{WINDOWS_LIKE}\nmsdfs root = yes",
        "enumerated": f"{WINDOWS_LIKE}\nhide unreadable = yes",
        "modes": "nt acl support = no",
    }

    def __init__(self, folder, controller, users):
        self.folder, self.configuration = folder, folder / "smb.conf"
        folders = ("private dir", "lock directory", "state directory", "cache directory", "pid directory")
        settings = [f"{name} = {folder / name.split()[0]}" for name in folders]
        for name in (*(each.split()[0] for each in folders), "run", *self.shares):
            (folder / name).mkdir()
        for name, more in self.shares.items():
            (folder / name).chmod(0o777)
            settings.append(f"[{name}]\npath = {folder / name}\nread only = no\n{more}")
        self.configuration.write_text(
            "[global]\nsecurity = ads\nworkgroup = CORP\nrealm = CORP.EXAMPLE\nnetbios name = FILES\n"
            f"interfaces = {self.address}/8\nbind interfaces only = yes\ndisable netbios = yes\n"
            "idmap config * : range = 3000-7999\nidmap config CORP : backend = rid\n"
            f"idmap config CORP : range = {RID_BASE}-999999\nwinbind cache time = 0\n"
            f"vfs objects = acl_xattr\nload printers = no\nadmin users = CORP\\Administrator\n"
            f"log file = {folder}/samba.log\n" + "\n".join(settings)
        )
        # What libnss-winbind would answer.
        everyone = controller.unix_id("Domain Users")
        accounts = "".join(
            f"CORP\\{name.lower()}:x:{controller.unix_id(name)}:{everyone}::/:/bin/false\n"
            for name in ("Administrator", *users)
        )
        (folder / "passwd").write_text(Path("/etc/passwd").read_text() + accounts)
        script = f"""mount --bind {folder}/run /run/samba; mount --bind {folder}/passwd /etc/passwd
            net ads join --no-dns-updates -S dc.corp.example -U Administrator%{PASSWORD} -s {self.configuration}
            winbindd -F --no-process-group -s {self.configuration} </dev/null &
            until wbinfo -P; do sleep 0.2; done
            exec smbd -F --no-process-group -s {self.configuration}"""
        self.command = ("unshare", "--mount", "sh", "-ec", script)

    def kill(self):
        super().kill()
        # Its RPC helpers detach themselves, so only their configuration file identifies them.
        for process in psutil.process_iter(["cmdline"]):
            if f"--configfile={self.configuration}" in (process.info["cmdline"] or ()):
                with suppress(psutil.NoSuchProcess):
                    process.kill()

    def start(self):
        super().start()
        self.wait_until_it_serves()
        return self

    def add_group(self, name, members):
        """Returns its SID."""
        self.net_sam("createlocalgroup", name)
        for each in members:
            self.net_sam("addmem", name, each)
        return re.search(r"S-1-5-21[-\d]+", self.net_sam("show", name))[0]

    def net_sam(self, *arguments):
        """Reads or changes the server's own groups."""
        inside = ("nsenter", "--mount", "--target", self.process.pid)
        return run(*inside, "net", "sam", *arguments, "-s", self.configuration)


class Folder:
    """One test's own folder on a share. Portal may read whatever is put there."""

    def __init__(self, samba, member, share, name):
        self._samba, self._member, self._share, self.name = samba, member, share, name
        self.address, self.path = f"smb://{member.address}/{share}/{name}", member.folder / share / name
        self.path.mkdir()
        self.path.chmod(0o777)

    def put(self, name, entries=None, text="words", owner=None):
        """A name that ends in / is a folder."""
        path = self.path / name
        if not path.exists():
            path.mkdir() if name.endswith("/") else path.write_text(text)
        # Samba leaves an earlier POSIX ACL in place when it cannot translate the new list.
        subprocess.run(["setfacl", "-b", path], check=True)
        path.chmod(0o777)
        if entries is not None:
            owner, ours = (
                owner or self._samba.sid("Administrator"),
                f"(A;;{READ_AND_ENTER};;;{self._samba.reader})",
            )
            descriptor = f"O:{owner}G:{self._samba.sid('Domain Admins')}D:P{ours}{entries}"
            self._member.set_list(f"{self.name}/{name}".rstrip("/"), descriptor, self._share)
        return f"{self.name}/{name}"

    def readable(self, paths):
        return {user: self._member.readable(user, paths, self._share) for user in USERS}
