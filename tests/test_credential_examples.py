import json
import os
import re
import subprocess
import sys
from pathlib import Path


def test_the_curl_examples_work_as_written(demo_server):
    page = (Path(__file__).parents[1] / "docs/integrate/credentials.md").read_text()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = demo_server.env | {"PORTAL": demo_server.url, "PATH": path}

    public, searched, scoped, created = (
        json.loads(
            subprocess.run(
                ["bash", "-euo", "pipefail", "-c", script], env=env, stdout=subprocess.PIPE, check=True
            ).stdout
        )
        for script in re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    )

    assert searched["results"][0]["raw"]["objecttype"] == "Case"
    assert scoped["results"][0]["raw"]["price"] < 100
    assert public["totalCount"] > 0
    assert created["displayName"] == "Shop"
