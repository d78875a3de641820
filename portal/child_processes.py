"""What Portal's helper processes start with."""

import os
import sys


def child_environment() -> dict[str, str]:
    """Imports what this process does. Settings hold secrets, which a helper has no use for."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PORTAL_")}
    return inherited | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
