"""OAuth2 clients, grants and tokens. The protocol itself is in `portal.web.oauth`."""
