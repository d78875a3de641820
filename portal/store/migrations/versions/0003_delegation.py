"""OAuth2, claims providers and single sign-on."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def _org() -> sa.Column[str]:
    return sa.Column("org", sa.Text, sa.ForeignKey("organizations.id"), nullable=False)


def upgrade() -> None:
    op.create_table(
        "oauth_clients",
        sa.Column("id", sa.Text, primary_key=True),
        _org(),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("secret_hash", sa.Text),
        sa.Column("grants", sa.JSON, nullable=False),
        sa.Column("scopes", sa.JSON, nullable=False),
        sa.Column("redirect_uris", sa.JSON, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "oauth_grants",
        sa.Column("id", sa.Text, primary_key=True),
        _org(),
        sa.Column(
            "client_id", sa.Text, sa.ForeignKey("oauth_clients.id", ondelete="CASCADE"), nullable=False
        ),
        sa.Column("email", sa.Text),
        sa.Column("scope", sa.Text, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("expires_at", sa.BigInteger, nullable=False, index=True),
    )
    op.create_table(
        "oauth_tokens",
        sa.Column("hash", sa.Text, primary_key=True),
        sa.Column(
            "grant_id",
            sa.Text,
            sa.ForeignKey("oauth_grants.id", ondelete="CASCADE"),
            nullable=False,
            index=True,
        ),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("scope", sa.Text, nullable=False),
        sa.Column("issued_at", sa.BigInteger, nullable=False),
        sa.Column("expires_at", sa.BigInteger, nullable=False),
        sa.Column("spent", sa.Boolean, nullable=False),
        sa.Column("redirect_uri", sa.Text),
        sa.Column("code_challenge", sa.Text),
    )
    op.create_table(
        "claims_providers",
        sa.Column("id", sa.Text, primary_key=True),
        _org(),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("uri", sa.Text, nullable=False),
        sa.Column("provider", sa.Text, nullable=False),
        sa.Column("secret", sa.Text, nullable=False),
        sa.Column("expiration", sa.BigInteger, nullable=False),
        sa.Column("revision", sa.Text, nullable=False),
        sa.UniqueConstraint("org", "name", name="uq_claims_providers_name"),
    )
    op.create_table(
        "spent_nonces",
        sa.Column("nonce", sa.Text, primary_key=True),
        sa.Column("expires_at", sa.BigInteger, nullable=False, index=True),
    )
    op.add_column("users", sa.Column("sso_subject", sa.Text))
    op.create_index("ix_users_sso_subject", "users", ["org", "sso_subject"], unique=True)
