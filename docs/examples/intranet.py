"""A site with its own sign-in that embeds Portal's search. docs/integrate/embedding.md says how to run it."""

import os
import secrets

import requests
from flask import Flask, redirect, render_template_string, request, session
from werkzeug.security import check_password_hash, generate_password_hash

PORTAL, API_KEY = os.environ["SEARCH_URL"], os.environ["SEARCH_API_KEY"]
# Fictional people. Your own sign-in goes here.
USERS = {f"{name}@larkspur.example": generate_password_hash("intranet") for name in ("hr", "engineer")}
PAGE = """<!doctype html><html lang="en"><title>Intranet</title><link rel="icon" href="data:,">
<meta name="viewport" content="width=device-width"><h1>Intranet</h1>
{% if session.email %}<p>Signed in as {{ session.email }}</p><main id="search"></main>
<script type="module">
  import { mount } from {{ (portal ~ "/static/search/mount.js")|tojson }};
  mount(document.getElementById("search"), {
    endpoint: {{ (portal ~ "/rest/search/v2")|tojson }}, renewUrl: "/token", signInUrl: "/",
  });
</script>
{% else %}<form method="post">{% if request.form %}<p role="alert">Wrong email or password.</p>{% endif %}
  <label>Email <input name="email"></label> <label>Password <input name="password" type="password"></label>
  <button>Sign in</button></form>{% endif %}"""

app = Flask(__name__)
app.config.update(SECRET_KEY=secrets.token_hex(), SESSION_COOKIE_SAMESITE="Lax")


@app.route("/", methods=["GET", "POST"])
def home():
    email = request.form.get("email")
    if email in USERS and check_password_hash(USERS[email], request.form["password"]):
        session["email"] = email
        return redirect(request.url)
    return render_template_string(PAGE, portal=PORTAL)


@app.post("/token")
def token():
    """The page calls this for its first token, and again whenever one expires."""
    if "email" not in session:
        return {"message": "Sign in first."}, 401
    # The name comes from the session, never from the request: the key can vouch for anyone.
    user = {"name": session["email"], "provider": "Email Security Provider"}
    claims = {"userIds": [user], "searchHub": "Intranet", "validFor": 900_000}
    headers = {"Authorization": f"Bearer {API_KEY}"}
    reply = requests.post(f"{PORTAL}/rest/search/token", json=claims, headers=headers, timeout=10)
    reply.raise_for_status()
    return {"token": reply.json()["token"]}, {"Cache-Control": "no-store"}
