"""Portal built as a wheel and installed outside the checkout."""

import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]


class InstalledWheel:
    """`env` makes a Python process import this copy, with the dependencies of the running one."""

    def __init__(self, folder):
        def python(*arguments, **options):
            done = subprocess.run(
                [sys.executable, *map(str, arguments)], capture_output=True, text=True, **options
            )
            assert done.returncode == 0, done.stdout + done.stderr
            return done.stdout

        python("-m", "build", "--wheel", "--no-isolation", "--outdir", folder, CHECKOUT)
        site = folder / "site"
        python("-m", "pip", "install", "--no-deps", "--no-index", "--target", site, *folder.glob("*.whl"))
        self.env = {"PYTHONPATH": str(site)}
        assert python("-c", "import portal; print(portal.__file__)", env=self.env, cwd=folder).startswith(
            str(site)
        )
