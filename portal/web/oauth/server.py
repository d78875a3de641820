"""Connects Authlib's grants and endpoints to Portal's clients and tokens."""

from typing import Any, ClassVar

from authlib.integrations.flask_oauth2 import AuthorizationServer
from authlib.oauth2 import rfc6749, rfc7009, rfc7636, rfc7662
from authlib.oauth2.rfc6749 import errors
from flask import request

from portal.credentials.oauth.clients import Client
from portal.credentials.oauth.grants import Kind, Token
from portal.credentials.oauth.scopes import SEARCH_SCOPE, grantable, known_scopes
from portal.errors import InvalidCredential
from portal.people.accounts import Account
from portal.store.audit import Actor
from portal.web.context import client_address, current_portal
from portal.web.oauth.registration import Registration
from portal.web.oauth.resources import requested_resource

WITH_SECRET = ["client_secret_basic", "client_secret_post"]
WITH_OR_WITHOUT_SECRET = [*WITH_SECRET, "none"]


def granted_scope(client: Client, account: Account | None, requested: str | None, **redirect: Any) -> str:
    """Return the requested scopes that the client is registered for and the user may grant."""
    names = grantable((client.get_allowed_scope(requested) or "").split(), account)
    if requested_resource(**redirect):
        # An assistant may ask for every scope that is advertised, and needs only this one.
        names = [name for name in names if name == SEARCH_SCOPE]
    if not names:
        raise errors.InvalidScopeError(
            "None of the requested scopes can be granted. Request one that both client and user hold.",
            **redirect,
        )
    return " ".join(names)


def _actor(client: Client, account: Account | None) -> Actor:
    return Actor(client.org, account.email if account else f"client {client.id}", client_address())


class _Issuing:
    """Makes and stores tokens in one transaction, where Authlib would take two or three steps."""

    request: Any

    def generate_token(
        self, user: Account | None = None, scope: str | None = None, **options: Any
    ) -> dict[str, Any]:
        grants, resource = current_portal().grants, requested_resource()
        client, actor = self.request.client, _actor(self.request.client, user)
        scope = granted_scope(client, user, scope)
        with_refresh = options.get("include_refresh_token", True) and client.check_grant_type("refresh_token")
        if (spending := self.request.authorization_code or self.request.refresh_token) is None:
            try:
                return grants.issue_tokens(
                    actor, client, user, scope, with_refresh=with_refresh, resource=resource
                )
            except InvalidCredential as refusal:
                raise errors.InvalidGrantError(str(refusal)) from None
        if tokens := grants.exchange(
            actor, client, spending, scope, with_refresh=with_refresh, resource=resource
        ):
            return tokens
        raise errors.InvalidGrantError("This was used already, so its tokens are revoked. Authorize again.")

    def save_token(self, _token: object) -> None:
        """Do nothing, because `generate_token` stores the tokens."""

    def _presented(self, value: str, kind: Kind) -> Token | None:
        token = current_portal().grants.find(value)
        return token if token and token.kind == kind else None


class _AuthorizationCode(_Issuing, rfc6749.AuthorizationCodeGrant):  # type: ignore[misc]
    TOKEN_ENDPOINT_AUTH_METHODS = WITH_OR_WITHOUT_SECRET

    def generate_authorization_code(self) -> str:
        client, account, sent = self.request.client, self.request.user, self.request.payload
        scope = granted_scope(client, account, sent.scope)
        return current_portal().grants.issue_code(
            _actor(client, account),
            client,
            account,
            scope,
            sent.redirect_uri,
            sent.data.get("code_challenge"),
            requested_resource(),
        )

    def save_authorization_code(self, _code: str, _request: object) -> None:
        """Do nothing, because `generate_authorization_code` stores the code."""

    def query_authorization_code(self, code: str, client: Client) -> Token | None:
        token = self._presented(code, "code")
        return token if token and token.check_client(client) else None

    def delete_authorization_code(self, _code: Token) -> None:
        """Keep the spent code, so that a replay can be detected."""

    def authenticate_user(self, code: Token) -> Account | None:
        return current_portal().grants.account_of(code.grant)


class _RefreshToken(_Issuing, rfc6749.RefreshTokenGrant):  # type: ignore[misc]
    TOKEN_ENDPOINT_AUTH_METHODS = WITH_OR_WITHOUT_SECRET
    INCLUDE_NEW_REFRESH_TOKEN = True

    def authenticate_refresh_token(self, value: str) -> Token | None:
        return self._presented(value, "refresh")

    def authenticate_user(self, token: Token) -> Account | None:
        return current_portal().grants.account_of(token.grant)

    def _validate_token_scope(self, _token: Token) -> None:
        """Do nothing, because `issue_token` checks the scope."""

    def issue_token(self, user: Account, token: Token) -> dict[str, Any]:
        """Issue the requested scopes that the token holds. Clients ask again even for those they were refused."""
        held = token.scope.split()
        names = [name for name in known_scopes(self.request.payload.scope) or held if name in held]
        if not names:
            raise errors.InvalidScopeError("A refresh cannot add a scope. Authorize again to get it.")
        return self.generate_token(user, " ".join(names))

    def revoke_old_credential(self, _token: Token) -> None:
        """Do nothing, because `generate_token` marks the old token as spent."""


class _Implicit(_Issuing, rfc6749.ImplicitGrant):  # type: ignore[misc]
    def authenticate_token_endpoint_client(self) -> Client:
        # RFC 6749, section 4.2: this grant identifies its client by the redirect URI, secret or not.
        if client := current_portal().clients.find(self.request.payload.client_id or ""):
            return client
        raise errors.InvalidClientError("The client does not exist on this server.")


class _ClientCredentials(_Issuing, rfc6749.ClientCredentialsGrant):  # type: ignore[misc]
    TOKEN_ENDPOINT_AUTH_METHODS = WITH_SECRET


class _Password(_Issuing, rfc6749.ResourceOwnerPasswordCredentialsGrant):  # type: ignore[misc]
    TOKEN_ENDPOINT_AUTH_METHODS = WITH_OR_WITHOUT_SECRET

    def authenticate_user(self, username: str, password: str) -> Account:
        portal, client = current_portal(), self.authenticate_token_endpoint_client()
        try:
            return portal.accounts.verify(client.org, username, password, client_address())
        except InvalidCredential as refusal:
            portal.audit.record_refusal(_actor(client, None), "password grant: wrong email or password")
            raise errors.InvalidGrantError(str(refusal)) from None


class _Pkce(rfc7636.CodeChallenge):  # type: ignore[misc]
    SUPPORTED_CODE_CHALLENGE_METHOD: ClassVar = ["S256"]

    def validate_code_challenge(self, grant: Any, redirect_uri: str) -> None:
        client, sent = grant.request.client, grant.request.payload.data
        uses_pkce = client.is_public or client.is_self_registered or sent.get("code_challenge")
        # A missing method means "plain" (RFC 7636, section 4.3), which protects nothing.
        if uses_pkce and sent.get("code_challenge_method") != "S256":
            raise errors.InvalidRequestError("Send code_challenge with code_challenge_method=S256.")
        super().validate_code_challenge(grant, redirect_uri)


class _IgnoringHints:
    """Looks a token up by its value alone, so that a wrong `token_type_hint` cannot prevent a revocation."""

    def check_params(self, request: Any, _client: Client) -> None:
        if "token" not in request.form:
            raise errors.InvalidRequestError("Send the token in the form field token.")


class _Revocation(_IgnoringHints, rfc7009.RevocationEndpoint):  # type: ignore[misc]
    CLIENT_AUTH_METHODS = WITH_OR_WITHOUT_SECRET

    def query_token(self, value: str, _hint: str | None) -> Token | None:
        return current_portal().grants.stored(value)

    def revoke_token(self, token: Token, _request: object) -> None:
        grant = token.grant
        current_portal().grants.revoke(Actor(grant.org, f"client {grant.client_id}", client_address()), grant)


class _Introspection(_IgnoringHints, rfc7662.IntrospectionEndpoint):  # type: ignore[misc]
    CLIENT_AUTH_METHODS = WITH_SECRET

    def query_token(self, value: str, _hint: str | None) -> Token | None:
        return current_portal().grants.find(value)

    def check_permission(self, token: Token, client: Client, _request: object) -> bool:
        return token.check_client(client)

    def create_introspection_payload(self, token: Token | None) -> dict[str, Any]:
        if token is None or token.spent or token.kind == "code":
            return {"active": False}
        email = token.grant.email
        return {
            "active": True,
            "client_id": token.grant.client_id,
            "scope": token.scope,
            "token_type": "Bearer" if token.kind == "access" else "refresh_token",
            "iat": token.issued_at // 1000,
            "exp": token.expires_at // 1000,
        } | ({"sub": email, "username": email} if email else {})


def find_client(client_id: str) -> Client | None:
    """Return the client. One that no one has approved yet is found only when it asks for consent."""
    portal = current_portal()
    client = portal.clients.find(client_id)
    if client is None and request.endpoint == "oauth.authorize":
        return portal.registrations.find(client_id)
    return client


class _Server(AuthorizationServer):  # type: ignore[misc]
    def handle_error_response(self, request: Any, error: Any) -> Any:
        # RFC 6749, section 5.2, allows 400 too, but an assistant registers again only after a 401.
        if isinstance(error, errors.InvalidClientError):
            error.status_code = 401
        return super().handle_error_response(request, error)


def build_server() -> Any:
    server = _Server(query_client=find_client)
    server.register_grant(_AuthorizationCode, [_Pkce(required=True)])
    for grant in (_RefreshToken, _Implicit, _ClientCredentials, _Password):
        server.register_grant(grant)
    server.register_endpoint(_Revocation)
    server.register_endpoint(_Introspection)
    server.register_endpoint(Registration)
    return server
