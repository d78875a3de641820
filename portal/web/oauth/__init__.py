"""The OAuth2 server, on Authlib."""
