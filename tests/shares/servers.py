"""Real servers on loopback: how they start and stop, and slapd."""

import os
import signal
import socket
import subprocess
from contextlib import suppress

import ldap
import ldap.modlist
import psutil

from tests.support.certificates import certificate
from tests.support.server import eventually, free_port

PASSWORD = "Fictional-pass-1"


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Process:
    address = "127.0.0.1"

    def is_listening(self, port):
        with socket.socket() as probe:
            return probe.connect_ex((self.address, port)) == 0

    def start(self):
        with (self.folder / "server.log").open("ab") as log:
            self.process = subprocess.Popen(
                list(map(str, self.command)),
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        eventually(lambda: all(map(self.is_listening, self.ports)), 60)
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
        eventually(lambda: not any(map(self.is_listening, self.ports)))


class LdapServer(Process):
    def start(self):
        super().start()
        self.ldap = self.connect(self.administrator, PASSWORD)
        return self

    def connect(self, dn, password):
        connection = ldap.initialize(self.url)
        connection.set_option(ldap.OPT_REFERRALS, 0)
        connection.set_option(ldap.OPT_X_TLS_CACERTFILE, str(self.authority))
        connection.set_option(ldap.OPT_X_TLS_NEWCTX, 0)
        connection.simple_bind_s(dn, password)
        return connection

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


class Slapd(LdapServer):
    base = "dc=corp,dc=example"
    administrator = f"cn=admin,{base}"

    def __init__(self, folder, limits="size.prtotal=unlimited", access=""):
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
            f"rootdn {self.administrator}\nrootpw {PASSWORD}\n{access}"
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
