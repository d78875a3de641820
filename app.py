"""The app for `flask run`, `python app.py` and any WSGI server."""

from portal import create_app

app = create_app()

if __name__ == "__main__":
    from portal.cli import main

    main(["serve"])
