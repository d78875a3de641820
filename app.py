"""The app for `flask run` and any WSGI server. `python app.py` is `portal serve`."""

import sys

from portal import create_app
from portal.cli import main

if __name__ == "__main__":
    main(["serve", *sys.argv[1:]])
# A worker that is spawned, not forked, imports this file again under that name, and builds its own app.
elif __name__ != "__mp_main__":
    app = create_app()
