"""The pytest plugin, as someone who installed the wheel uses it."""

import re
import subprocess
import sys
from pathlib import Path

MANUAL = Path(__file__).parents[2] / "docs/integrate/testing.md"
MORE_TESTS = """
import os

import requests

import portal as package


def test_the_package_is_the_installed_one():
    assert package.__file__.startswith(os.environ["PYTHONPATH"])


def test_earlier_tests_leave_nothing_behind(portal):
    assert portal.titles(user="ada@example.com") == []


def test_the_live_url_follows_the_clock(portal):
    portal.add_document("Travel budget")
    headers = {"Authorization": f"Bearer {portal.token_for('ada@example.com')}"}

    def search():
        return requests.get(f"{portal.url}/rest/search", headers=headers, timeout=30)

    assert search().json()["totalCount"] == 1
    assert "Sign in" in requests.get(portal.url, timeout=30).text
    portal.clock.advance(hours=25)
    assert search().status_code == 419
"""


def test_the_manuals_example_the_live_url_and_the_clock_work_from_the_installed_wheel(
    installed_wheel, tmp_path
):
    example = re.search(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    assert len(example.splitlines()) <= 10
    (tmp_path / "test_outside.py").write_text(example + MORE_TESTS)

    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", f"--basetemp={tmp_path / 'temp'}"],
        cwd=tmp_path,
        env=installed_wheel.env,
        capture_output=True,
        text=True,
    )

    assert done.returncode == 0, done.stdout + done.stderr
    assert "4 passed" in done.stdout
