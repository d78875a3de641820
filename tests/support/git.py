"""A repository, and git's own HTTP server behind a password."""

import os
import subprocess
from email import message_from_bytes

from werkzeug import Request, Response


def git(folder, *arguments, author="Ann Lee", date="2024-03-05T12:00:00Z"):
    named = {
        f"GIT_{role}_{key}": value
        for role in ("AUTHOR", "COMMITTER")
        for key, value in (("NAME", author), ("EMAIL", "a@example.com"), ("DATE", date))
    }
    env = os.environ | named | {"GIT_CONFIG_GLOBAL": os.devnull}
    return subprocess.run(
        ["git", "-C", folder, *arguments], env=env, check=True, capture_output=True, text=True
    ).stdout


def commit(folder, **who):
    git(folder, "add", "--all")
    git(folder, "commit", "--allow-empty", "--message", "Change", **who)


def http_backend(folder, password):
    @Request.application
    def application(request):
        if not request.authorization or request.authorization.password != password:
            return Response(status=401, headers={"WWW-Authenticate": 'Basic realm="git"'})
        env = {name: value for name, value in request.environ.items() if isinstance(value, str)}
        env |= {"GIT_PROJECT_ROOT": str(folder), "GIT_HTTP_EXPORT_ALL": "1", "PATH": os.environ["PATH"]}
        done = subprocess.run(["git", "http-backend"], input=request.get_data(), env=env, capture_output=True)
        head, _, body = done.stdout.partition(b"\r\n\r\n")
        headers = message_from_bytes(head)
        return Response(body, headers.get("Status", 200), content_type=headers["Content-Type"])

    return application
