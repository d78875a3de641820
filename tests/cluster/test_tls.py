"""The OpenSearch of these tests has no security plugin, so nginx adds TLS and a password."""

import os
import shutil
import socket
import subprocess
from base64 import b64encode

import pytest

from portal.errors import Unavailable
from portal.instance import Instance
from portal.settings import Settings
from portal.testing.sandbox import Sandbox
from tests.support.server import eventually, free_port

pytestmark = pytest.mark.cluster

PASSWORD = "fictional password"
NGINX = """
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
  access_log off;
  client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
  server {{
    listen 127.0.0.1:{port} ssl;
    ssl_certificate certificate.pem; ssl_certificate_key key.pem;
    auth_basic OpenSearch; auth_basic_user_file passwords;
    location / {{ proxy_pass {upstream}; proxy_set_header Authorization "{login}"; }}
  }}
}}
"""


@pytest.fixture
def protected(tmp_path, portal_settings):
    port, upstream_login = free_port(), ""
    if user := portal_settings.get("opensearch_username"):
        upstream_login = (
            "Basic " + b64encode(f"{user}:{portal_settings['opensearch_password']}".encode()).decode()
        )
    certify = "openssl req -x509 -newkey ed25519 -nodes -keyout key.pem -out certificate.pem -subj /CN=test"
    subprocess.run([*certify.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=tmp_path, check=True)
    (tmp_path / "passwords").write_text(f"portal:{{PLAIN}}{PASSWORD}\n")
    configuration = tmp_path / "nginx.conf"
    configuration.write_text(
        NGINX.format(port=port, upstream=portal_settings["opensearch_url"][0], login=upstream_login)
    )
    nginx = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    assert nginx, "nginx is not installed. On Debian: apt-get install nginx"

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([nginx, "-p", tmp_path, "-c", configuration, "-e", "stderr"]) as proxy:
        try:
            eventually(is_listening)
            yield portal_settings | {
                "opensearch_url": (f"https://127.0.0.1:{port}",),
                "opensearch_username": "portal",
                "opensearch_password": PASSWORD,
                "opensearch_ca_file": str(tmp_path / "certificate.pem"),
            }
        finally:
            proxy.terminate()


def test_indexing_and_searching_work_over_tls_with_a_password(tmp_path, protected):
    with Sandbox(tmp_path, **protected) as portal:
        portal.add_document("Protected")
        assert portal.titles() == ["Protected"]


@pytest.mark.parametrize(
    ("fault", "logged"),
    [
        ({"opensearch_password": "wrong secret"}, "401"),
        ({"opensearch_ca_file": ""}, "CERTIFICATE_VERIFY_FAILED"),
    ],
)
def test_a_wrong_password_or_an_untrusted_certificate_is_an_error(tmp_path, protected, caplog, fault, logged):
    settings = protected | fault
    with Instance(Settings(data=tmp_path, **settings)) as instance, pytest.raises(Unavailable):
        instance.create_organization("test")
    assert logged in caplog.text
    assert settings["opensearch_password"] not in caplog.text


def test_a_node_that_is_down_is_passed_over(tmp_path, protected):
    both = (f"https://127.0.0.1:{free_port()}", *protected["opensearch_url"])
    with Sandbox(tmp_path, **protected | {"opensearch_url": both}) as portal:
        portal.add_document("Found")
        assert [portal.titles() for _ in range(4)] == [["Found"]] * 4
