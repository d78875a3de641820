"""Fuzzes a parser or a token decoder with atheris: `python -m tests.fuzz.decoders coveo --seconds 60`.

A parser may only raise `QueryError`, and a decoder may accept only what was issued.
"""

import argparse
import tempfile
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import atheris

with atheris.instrument_imports(
    include=["portal", "lark", "jwt", "itsdangerous"], enable_loader_override=False
):
    import itsdangerous  # noqa: F401
    import jwt  # noqa: F401

    from portal.credentials import signed_values  # noqa: F401
    from portal.credentials.tokens import scoped_tokens, search_tokens  # noqa: F401
    from portal.query.coveo import Options, parse_expression, parse_typed
    from portal.query.typesense import parse_filter

from itsdangerous import base64_decode, base64_encode

from portal.errors import InvalidCredential
from portal.query.errors import QueryError, QueryLimitError
from portal.store.audit import Actor
from portal.testing.sandbox import Sandbox

NOW = datetime(2025, 6, 1, tzinfo=UTC)


def coveo(_portal):
    def check(text):
        options = Options(NOW, wildcards="*?", lowercase_operators=len(text) % 2, quotes_lost=len(text) % 3)
        with suppress(QueryError):
            parse_expression(text, options)
        with suppress(QueryLimitError):
            parse_typed(text, options)

    return check, [
        'a OR (b AND NOT "c d") -e +f #g hi* jk?',
        '@size>=1.5e3 @size=1..20 @a==("x y",z) @b<>c @d*="e*" @f',
        "@date>today-30d @date<now+1mo @date=2024/01/31@23:59:59..2025-01-01T00:00:00Z @date=yesterday",
        "a NEAR:5 b é 日本語",
    ]


def typesense(_portal):
    def check(text):
        with suppress(QueryError):
            parse_filter(text, NOW)

    return check, ["a:=b && (c:>1.5 || d:!=[e, `f g`])", "a:[1..20, >=5] && b:c* && d:!e", "date:<2024-01-31"]


def search_token(portal):
    return credential(portal, portal.token_for("ann@example.com", groups=["staff"], filter="@a==b"))


def scoped_token(portal):
    instance = portal._instance
    key = portal.add_key("ScopedSearch")["value"]
    wanted = scoped_tokens.ScopedTokenRequest("docs", "a:=b", 3600)
    minter = instance.gate.authenticate(key, "127.0.0.1")
    return credential(portal, instance.scoped_tokens.mint(Actor(portal.org, "fuzz"), minter, wanted))


def credential(portal, issued):
    def accepts(text):
        with suppress(InvalidCredential):
            return portal._instance.gate.authenticate(text, "127.0.0.1")

    return signed(accepts, issued)


def signed_value(portal):
    signer = portal._instance.signed_values
    issued = signer.sign("fuzz", ["value " * 30], portal.clock.millis() + 3_600_000)
    return signed(lambda text: signer.verify("fuzz", text, list[str]), issued)


def signed(accepts, issued):
    """Each input is tried as it is, and encoded in place of each part, which reaches the JSON readers."""
    prefix = scoped_tokens.PREFIX if issued.startswith(scoped_tokens.PREFIX) else ""
    parts = issued.removeprefix(prefix).split(".")
    assert accepts(issued)

    def check(text):
        encoded = base64_encode(text.encode(errors="surrogatepass")).decode()
        swapped = (prefix + ".".join([*parts[:at], encoded, *parts[at + 1 :]]) for at in range(len(parts)))
        for each in (text, *swapped):
            # Base64 has several spellings of one signature, so only the signed part is compared.
            assert not accepts(each) or each.rpartition(".")[0] == issued.rpartition(".")[0]

    return check, [issued, *(base64_decode(part).decode(errors="replace") for part in parts)]


TARGETS = {each.__name__: each for each in (coveo, typesense, search_token, scoped_token, signed_value)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--seconds", type=int, default=60)
    given = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="portal-fuzz-"))
    check, seeds = TARGETS[given.target](Sandbox(folder / "data"))
    (corpus := folder / "corpus").mkdir()
    for number, seed in enumerate(seeds):
        (corpus / str(number)).write_text(seed)
    flags = [f"-max_total_time={given.seconds}", "-timeout=10", f"-artifact_prefix={folder}/", "-verbosity=0"]
    atheris.Setup(
        ["fuzz", str(corpus), "-print_final_stats=1", *flags],
        lambda data: check(data.decode(errors="replace")),
    )
    atheris.Fuzz()


if __name__ == "__main__":
    main()
