import subprocess


def certificate(folder, name="server"):
    """Signed by an authority of its own. Returns the authority's file, the certificate's and the key's."""
    authority, signed, key = (folder / f"{name}-{part}.pem" for part in ("authority", "certificate", "key"))
    new = ("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2")
    _run(*new, "-subj", f"/CN={name} authority", "-keyout", folder / "signer.pem", "-out", authority)
    signer = ("-CA", authority, "-CAkey", folder / "signer.pem", "-addext", "basicConstraints=CA:FALSE")
    _run(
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


def _run(*command):
    subprocess.run(command, check=True, capture_output=True)
