"""Another site, whose page is built from coveo-search-ui's stock components."""

import re

from flask import Flask, Response, request, send_from_directory


def create_site(node_modules):
    app = Flask(__name__, template_folder="site")
    package = node_modules / "coveo-search-ui/bin"

    @app.get("/")
    def page():
        return app.jinja_env.get_template("search.html").render(request.args)

    @app.get("/<any(js, image):folder>/<path:name>")
    def asset(folder, name):
        return send_from_directory(package / folder, name)

    @app.get("/style.css")
    def style():
        # The stock sheet loads its fonts from Coveo's servers.
        sheet = (package / "css/CoveoFullSearch.css").read_text(encoding="utf-8")
        return Response(re.sub(r"@font-face\s*{[^}]*}", "", sheet), mimetype="text/css")

    return app
