"""Runs the tests that need Samba and slapd, in a network of their own. Arguments go to pytest."""

import fcntl
import os
import socket
import struct
import subprocess
import sys
from pathlib import Path

SET_FLAGS, UP = 0x8914, 0x1


def enter_own_network():
    """Starts this program again where Samba's fixed ports are free, and no other machine can be reached."""
    if os.geteuid() != 0:
        sys.exit("Samba's domain controller needs root.")
    if not os.environ.get("IN_OWN_NETWORK"):
        command = ["unshare", "--net", "--mount", sys.executable, *sys.orig_argv[1:]]
        os.execvpe(command[0], command, os.environ | {"IN_OWN_NETWORK": "1"})
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, SET_FLAGS, struct.pack("16sH22x", b"lo", UP))
    # winbindd's socket must be in its default place.
    Path("/run/samba").mkdir(exist_ok=True)
    subprocess.run(["mount", "-t", "tmpfs", "tmpfs", "/run/samba"], check=True)
    # The names that the manual uses.
    hosts = f"127.0.0.1 localhost {socket.gethostname()} dc.corp.example\n127.0.0.2 files.corp.example\n"
    for name, text in (("hosts", hosts), ("resolv.conf", "nameserver 127.0.0.1\n")):
        Path("/run/samba", name).write_text(text)
        subprocess.run(["mount", "--bind", f"/run/samba/{name}", f"/etc/{name}"], check=True)


if __name__ == "__main__":
    enter_own_network()
    sys.exit(
        subprocess.call([sys.executable, "-m", "pytest", "--shares", *(sys.argv[1:] or ["tests/shares"])])
    )
