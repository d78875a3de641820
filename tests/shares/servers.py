"""A real Samba domain controller with a share, and a real slapd, on loopback."""

import os
import shutil
import signal
import socket
import subprocess
from contextlib import suppress

import ldap
import ldap.modlist
import psutil

from portal.access.sids import sid_text
from tests.support.server import eventually, free_port

PASSWORD = "Fictional-pass-1"
SECURITY_GROUP, DISTRIBUTION_GROUP = "-2147483646", "2"


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def certificate(folder, name="server"):
    """Signed by an authority of its own. Returns the authority's file, the certificate's and the key's."""
    authority, signed, key = (folder / f"{name}-{part}.pem" for part in ("authority", "certificate", "key"))
    new = ("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2")
    run(*new, "-subj", f"/CN={name} authority", "-keyout", folder / "signer.pem", "-out", authority)
    signer = ("-CA", authority, "-CAkey", folder / "signer.pem", "-addext", "basicConstraints=CA:FALSE")
    run(
        *new,
        *signer,
        "-subj",
        "/CN=127.0.0.1",
        "-addext",
        "subjectAltName=IP:127.0.0.1,DNS:dc.corp.example",
        "-keyout",
        key,
        "-out",
        signed,
    )
    key.chmod(0o600)
    return authority, signed, key


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class _Server:
    def start(self):
        with (self.folder / "server.log").open("ab") as log:
            self.process = subprocess.Popen(
                list(map(str, self.command)),
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        eventually(lambda: all(map(is_listening, self.ports)), 60)
        self.ldap = ldap.initialize(self.url)
        self.ldap.set_option(ldap.OPT_REFERRALS, 0)
        self.ldap.set_option(ldap.OPT_X_TLS_CACERTFILE, str(self.authority))
        self.ldap.set_option(ldap.OPT_X_TLS_NEWCTX, 0)
        self.ldap.simple_bind_s(self.administrator, PASSWORD)
        return self

    def kill(self):
        """With its children, some of which leave its process group."""
        family = [
            self.process.pid,
            *(each.pid for each in psutil.Process(self.process.pid).children(recursive=True)),
        ]
        for pid in family:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.process.communicate()
        eventually(lambda: not any(map(is_listening, self.ports)))

    def add(self, dn, **attributes):
        listed = {name: value if isinstance(value, list) else [value] for name, value in attributes.items()}
        encoded = {
            name: [each if isinstance(each, bytes) else str(each).encode() for each in values]
            for name, values in listed.items()
        }
        self.ldap.add_s(dn, ldap.modlist.addModlist(encoded))
        return dn

    def change(self, dn, operation=ldap.MOD_REPLACE, **attributes):
        self.ldap.modify_s(dn, [(operation, name, str(value).encode()) for name, value in attributes.items()])


class Samba(_Server):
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
            "server services": "s3fs rpc ldap kdc winbindd",
            "log file": folder / "samba.log",
            "tls cafile": self.authority,
            "tls certfile": signed,
            "tls keyfile": key,
        }
        run(
            *(
                "samba-tool",
                "domain",
                "provision",
                f"--targetdir={folder}",
                "--configfile=/dev/null",
                "--server-role=dc",
            ),
            *(
                "--realm=CORP.EXAMPLE",
                "--domain=CORP",
                "--host-name=dc",
                "--host-ip=127.0.0.1",
                "--dns-backend=NONE",
            ),
            f"--adminpass={PASSWORD}",
            *(f"--option={name}={value}" for name, value in options.items()),
        )
        self.configuration = folder / "etc" / "smb.conf"
        with self.configuration.open("a") as file:
            for name, more in (("docs", ""), ("hr", "valid users = +CORP\\hr CORP\\svc")):
                file.write(
                    f"\n[{name}]\npath = {self.share}\nread only = no\nacl_xattr:ignore system acls = yes\n{more}\n"
                )
        self.command = ("samba", "-F", "-M", "single", "--no-process-group", "-s", self.configuration)

    def start(self):
        super().start()
        eventually(lambda: self._smb("smbclient", "Administrator", "-c", "ls").returncode == 0, 60)
        return self

    def add_user(self, name, place="CN=Users", **more):
        return self.add(
            f"CN={name},{place},{self.base}",
            objectClass="user",
            sAMAccountName=name,
            userPrincipalName=f"{name}@corp.example",
            unicodePwd=f'"{PASSWORD}"'.encode("utf-16-le"),
            userAccountControl=512,
            **{"mail": f"{name}@example.com"} | more,
        )

    def add_group(self, name, members=(), kind=SECURITY_GROUP):
        dn = f"CN={name},CN=Users,{self.base}"
        return self.add(dn, objectClass="group", sAMAccountName=name, groupType=kind, member=list(members))

    def sid(self, dn):
        return sid_text(
            self.ldap.search_s(dn, ldap.SCOPE_BASE, attrlist=["objectSid"])[0][1]["objectSid"][0]
        ).upper()

    def set_list(self, path, descriptor):
        done = self._smb("smbcacls", "Administrator", path, "--sddl", "-S", descriptor)
        assert done.returncode == 0, done.stdout + done.stderr

    def readable(self, user, paths, share="docs"):
        """Those that smbclient can fetch as this user."""
        target = self.folder / "fetched" / user
        shutil.rmtree(target, ignore_errors=True)
        target.mkdir(parents=True)
        commands = "; ".join(f'get "{path}" {target}/{number}' for number, path in enumerate(paths))
        self._smb("smbclient", user, "-c", commands, share=share)
        return {path for number, path in enumerate(paths) if (target / str(number)).exists()}

    def _smb(self, program, user, *arguments, share="docs"):
        login = ("-U", f"CORP\\{user}%{PASSWORD}", "-s", self.configuration)
        return subprocess.run(
            [program, f"//127.0.0.1/{share}", *arguments, *login], capture_output=True, text=True
        )


class Slapd(_Server):
    base = "dc=corp,dc=example"
    administrator = f"cn=admin,{base}"

    def __init__(self, folder, limits="size.prtotal=unlimited"):
        self.folder = folder
        self.authority, signed, key = certificate(folder)
        plain = free_port()
        self.ports, self.url, self.plain_url = (
            (plain, plain + 1),
            f"ldaps://127.0.0.1:{plain + 1}",
            f"ldap://127.0.0.1:{plain}",
        )
        schemas = "".join(
            f"include /etc/ldap/schema/{name}.schema\n" for name in ("core", "cosine", "nis", "inetorgperson")
        )
        (folder / "slapd.conf").write_text(
            f"{schemas}modulepath /usr/lib/ldap\nmoduleload back_mdb\nallow bind_anon_dn\n"
            f"TLSCertificateFile {signed}\nTLSCertificateKeyFile {key}\nsizelimit size=500 {limits}\n"
            f"database mdb\ndbnosync\nmaxsize 1000000000\nsuffix {self.base}\ndirectory {folder}\n"
            f"rootdn {self.administrator}\nrootpw {PASSWORD}\n"
        )
        self.command = (
            "/usr/sbin/slapd",
            "-d",
            "0",
            "-f",
            folder / "slapd.conf",
            "-h",
            f"{self.url} {self.plain_url}",
        )

    def fill(self):
        self.add(self.base, objectClass=["dcObject", "organization"], o="Corp", dc="corp")
        self.reader = self.add(
            f"cn=svc,{self.base}", objectClass="person", cn="svc", sn="svc", userPassword=PASSWORD
        )
        return self

    def add_user(self, name, uid, gid=100):
        return self.add(
            f"uid={name},{self.base}",
            objectClass=["inetOrgPerson", "posixAccount"],
            **dict.fromkeys(("uid", "cn", "sn"), name),
            mail=f"{name}@example.com",
            uidNumber=uid,
            gidNumber=gid,
            homeDirectory="/",
            userPassword=PASSWORD,
        )
