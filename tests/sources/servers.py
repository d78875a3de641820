"""Real servers on loopback: DokuWiki, git over HTTP, rclone and Dovecot."""

import os
import shutil
import socket
import subprocess
import tempfile
from base64 import b64encode
from contextlib import contextmanager
from pathlib import Path

from tests.support.certificates import certificate
from tests.support.server import eventually, free_port

PASSWORD = "s3cret p@ss"
LISTINGS_LAST = "0s"


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def serving(command, port, **options):
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL, **options) as process:
        try:
            eventually(lambda: process.poll() is not None or _is_listening(port))
            assert process.poll() is None, f"{command[0]} did not start."
            yield port
        finally:
            process.terminate()


def dokuwiki(folder):
    """Its accounts are `everyone` and `hr`. Pages are files in data/pages, and its rules are in acl.auth.php."""
    for name in (
        "pages",
        "attic",
        "media",
        "media_attic",
        "media_meta",
        "meta",
        "cache",
        "index",
        "locks",
        "tmp",
        "log",
    ):
        (folder / "data" / name).mkdir(parents=True)
    settings = {"savedir": f"'{folder}/data'", "useacl": 1, "indexdelay": 0, "useheading": 1, "cachetime": -1}
    settings |= {"updatecheck": 0, "dnslookups": 0, "superuser": "'@admin'"}
    (folder / "local.php").write_text(
        "<?php " + "".join(f"$conf['{key}'] = {value};" for key, value in settings.items())
    )
    hashed = subprocess.check_output(["php", "-r", f"echo md5('{PASSWORD}');"], text=True)
    users = (f"{name}:{hashed}:{name}:{name}@example.com:user,{name}\n" for name in ("everyone", "hr"))
    (folder / "users.auth.php").write_text("".join(users))
    (folder / "acl.auth.php").write_text("* @ALL 0\n* @user 2\n")
    (folder / "first.php").write_text(f"<?php define('DOKU_CONF', '{folder}/');")
    options = ("-d", f"auto_prepend_file={folder}/first.php", "-d", f"session.save_path={folder}/data/tmp")
    return serving(
        ["php", *options, "-S", f"127.0.0.1:{(port := free_port())}", "-t", "/usr/share/dokuwiki"], port
    )


def rclone(protocol, folder, *options):
    address = f"127.0.0.1:{(port := free_port())}"
    return serving(
        ["rclone", "serve", protocol, folder, "--addr", address, "--dir-cache-time", LISTINGS_LAST, *options],
        port,
    )


@contextmanager
def dovecot():
    """Yields its port and its CA's certificate. The user ann signs in with PASSWORD."""
    assert os.geteuid() == 0, "Dovecot needs root."
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        folder, port = Path(name), free_port()
        folder.chmod(0o755)
        authority, signed, key = certificate(folder)
        (folder / "mail").mkdir()
        shutil.chown(folder / "mail", "nobody")
        (folder / "dovecot.conf").write_text(f"""
            base_dir = {folder}/run
            state_dir = {folder}/state
            log_path = {folder}/log
            protocols = imap
            listen = 127.0.0.1
            ssl_cert = <{signed}
            ssl_key = <{key}
            auth_failure_delay = 0
            mail_fsync = never
            mail_location = maildir:{folder}/mail/%u
            passdb {{
              driver = passwd-file
              args = {folder}/passwords
            }}
            userdb {{
              driver = static
              args = uid=nobody gid=nogroup
            }}
            namespace inbox {{
              inbox = yes
              mailbox Papierkorb {{
                auto = create
                special_use = \\Trash
              }}
            }}
            service imap-login {{
              chroot =
              inet_listener imap {{
                port = 0
              }}
              inet_listener imaps {{
                port = {port}
              }}
            }}
            service anvil {{
              chroot =
            }}
        """)
        (folder / "passwords").write_text(f"ann:{{PLAIN.b64}}{b64encode(PASSWORD.encode()).decode()}\n")
        with serving(["/usr/sbin/dovecot", "-F", "-c", folder / "dovecot.conf"], port):
            yield port, authority
