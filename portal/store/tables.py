"""The tables as they are now. A change here needs a migration. Times are epoch milliseconds."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    false,
)

metadata = MetaData()

# SQLite numbers rows by itself only for a key of exactly this type.
ROW_ID = BigInteger().with_variant(Integer, "sqlite")


def _org(*, primary_key: bool = False) -> Column[str]:
    return Column("org", Text, ForeignKey("organizations.id"), primary_key=primary_key, nullable=False)


# This table has one row. `version` rises with every write that a cached look-up could depend on.
state = Table("state", metadata, Column("version", BigInteger, nullable=False))

secrets = Table(
    "secrets",
    metadata,
    Column("id", Text, primary_key=True),
    Column("purpose", Text, nullable=False),
    Column("value", Text, nullable=False),
    Column("created_at", BigInteger, nullable=False),
    Column("retired_at", BigInteger),
)

organizations = Table(
    "organizations",
    metadata,
    Column("id", Text, primary_key=True),
    Column("is_demo", Boolean, nullable=False),
    Column("identity_revision", BigInteger, nullable=False),
    Column("revision", BigInteger, nullable=False),
    Column("indexed_revision", BigInteger, nullable=False),
    Column("index_name", Text),
    Column("index_generation", BigInteger, nullable=False),
    Column("index_damaged", Boolean, nullable=False),
)

users = Table(
    "users",
    metadata,
    _org(primary_key=True),
    Column("email", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("password_hash", Text),
    Column("is_admin", Boolean, nullable=False),
    Column("disabled", Boolean, nullable=False),
    # Credentials issued for the user before this time stay dead when the user is enabled again.
    Column("revoked_at", BigInteger, nullable=False),
    Column("sso_subject", Text),
    # This rises whenever the user's access ends, so that a sign-in already under way cannot outlast that.
    Column("revision", BigInteger, nullable=False, server_default="0"),
    # Whether their latest single sign-on came with the groups claim.
    Column("sso_sent_groups", Boolean),
    Index("ix_users_sso_subject", "org", "sso_subject", unique=True),
)

# Tokens can name people who have no account, so a removal has to be remembered.
removed_users = Table(
    "removed_users",
    metadata,
    _org(primary_key=True),
    Column("email", Text, primary_key=True),
    Column("removed_at", BigInteger, nullable=False),
)

sessions = Table(
    "sessions",
    metadata,
    Column("id", Text, primary_key=True),
    _org(),
    Column("email", Text, nullable=False),
    Column("expires_at", BigInteger, nullable=False),
    # The provider's session: empty when it named none, and NULL after a sign-in with a password.
    Column("sso_session", Text),
    Column("sso_id_token", Text),
)

attempts = Table(
    "attempts",
    metadata,
    Column("subject", Text, primary_key=True),
    Column("tries", Integer, nullable=False),
    Column("expires_at", BigInteger, nullable=False, index=True),
)

# Whoever holds the identity `holder` also holds `held`.
identity_links = Table(
    "identity_links",
    metadata,
    _org(primary_key=True),
    Column("holder", Text, primary_key=True),
    Column("held", Text, primary_key=True),
    Column("kind", Text, primary_key=True),
    # The index covers every column, or SQLite would prefer to scan the primary key.
    Index("ix_identity_links_held", "org", "held", "kind", "holder"),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    _org(),
    Column("value_hash", Text, nullable=False, unique=True),
    Column("display_name", Text, nullable=False),
    Column("description", Text, nullable=False),
    Column("template", Text),
    Column("privileges", JSON, nullable=False),
    Column("enabled", Boolean, nullable=False),
    Column("created_at", BigInteger, nullable=False),
    Column("activated_at", BigInteger, nullable=False),
    Column("allowed_ips", JSON, nullable=False),
    Column("denied_ips", JSON, nullable=False),
    Column("sources", JSON, nullable=False),
    Column("expires_at", BigInteger),
    Column("rotation_hash", Text),
    Column("last_used_at", BigInteger),
    Column("sources_since", JSON, nullable=False, server_default="{}"),
)

token_claims = Table(
    "token_claims",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("claims", LargeBinary, nullable=False),
    Column("expires_at", BigInteger, nullable=False, index=True),
)

oauth_clients = Table(
    "oauth_clients",
    metadata,
    Column("id", Text, primary_key=True),
    _org(),
    Column("name", Text, nullable=False),
    Column("secret_hash", Text),
    Column("grants", JSON, nullable=False),
    Column("scopes", JSON, nullable=False),
    Column("redirect_uris", JSON, nullable=False),
    Column("created_at", BigInteger, nullable=False),
    Column("is_self_registered", Boolean, nullable=False, server_default=false()),
)

# Clients that registered themselves, and that no one has approved yet.
oauth_registrations = Table(
    "oauth_registrations",
    metadata,
    Column("id", Text, primary_key=True),
    Column("network", Text, nullable=False),
    Column("created_at", BigInteger, nullable=False),
    Column("client", JSON, nullable=False),
)

oauth_grants = Table(
    "oauth_grants",
    metadata,
    Column("id", Text, primary_key=True),
    _org(),
    Column("client_id", Text, ForeignKey("oauth_clients.id", ondelete="CASCADE"), nullable=False),
    Column("email", Text),
    Column("scope", Text, nullable=False),
    Column("created_at", BigInteger, nullable=False),
    Column("expires_at", BigInteger, nullable=False, index=True),
    Column("last_used_at", BigInteger),
)

oauth_tokens = Table(
    "oauth_tokens",
    metadata,
    Column("hash", Text, primary_key=True),
    Column("grant_id", Text, ForeignKey("oauth_grants.id", ondelete="CASCADE"), nullable=False, index=True),
    Column("kind", Text, nullable=False),
    Column("scope", Text, nullable=False),
    Column("issued_at", BigInteger, nullable=False),
    Column("expires_at", BigInteger, nullable=False),
    Column("spent", Boolean, nullable=False),
    Column("redirect_uri", Text),
    Column("code_challenge", Text),
    Column("resource", Text),
    Column("spent_at", BigInteger),
)

claims_providers = Table(
    "claims_providers",
    metadata,
    Column("id", Text, primary_key=True),
    _org(),
    Column("name", Text, nullable=False),
    Column("uri", Text, nullable=False),
    Column("provider", Text, nullable=False),
    Column("secret", Text, nullable=False),
    Column("expiration", BigInteger, nullable=False),
    Column("revision", Text, nullable=False),
    UniqueConstraint("org", "name", name="uq_claims_providers_name"),
)

spent_nonces = Table(
    "spent_nonces",
    metadata,
    Column("nonce", Text, primary_key=True),
    Column("expires_at", BigInteger, nullable=False, index=True),
)

audit_events = Table(
    "audit_events",
    metadata,
    Column("id", ROW_ID, primary_key=True),
    _org(),
    Column("at", BigInteger, nullable=False, index=True),
    Column("actor", Text, nullable=False),
    Column("address", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("detail", Text, nullable=False),
)

sources = Table(
    "sources",
    metadata,
    _org(primary_key=True),
    Column("slug", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("visibility", Text, nullable=False),
    Column("status", Text, nullable=False),
)

# A row whose revision is above the index's is a pending change. A deleted document leaves an empty row.
documents = Table(
    "documents",
    metadata,
    Column("key", ROW_ID, primary_key=True),
    _org(),
    Column("source", Text, nullable=False),
    Column("document_id", Text().with_variant(Text(collation="C"), "postgresql"), nullable=False),
    Column("revision", BigInteger, nullable=False),
    Column("fingerprint", LargeBinary),
    Column("content", LargeBinary),
    Column("ordering_id", BigInteger, nullable=False),
    Column("parent_id", Text),
    Column("stamp", Text),
    Column("follows_source", Boolean, nullable=False),
    Index("ix_documents_parent", "org", "source", "parent_id"),
    UniqueConstraint("org", "source", "document_id", name="uq_documents_id"),
    Index("ix_documents_revision", "org", "revision"),
)

# Everything under `root` was deleted at this ordering id. The empty root is the whole source.
deletion_marks = Table(
    "deletion_marks",
    metadata,
    _org(primary_key=True),
    Column("source", Text, primary_key=True),
    Column("root", Text, primary_key=True),
    Column("ordering_id", BigInteger, nullable=False),
)

blob_chunks = Table(
    "blob_chunks",
    metadata,
    Column("blob", Text, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)

file_containers = Table(
    "file_containers",
    metadata,
    Column("id", Text, primary_key=True),
    _org(),
    Column("is_uploaded", Boolean, nullable=False),
    Column("expires_at", BigInteger, nullable=False),
)

pushed_identities = Table(
    "pushed_identities",
    metadata,
    _org(primary_key=True),
    Column("identity", Text, primary_key=True),
    Column("ordering_id", BigInteger, nullable=False),
    Column("disabled", Boolean, nullable=False),
)

field_declarations = Table(
    "field_declarations",
    metadata,
    _org(primary_key=True),
    Column("name", Text, primary_key=True),
    Column("declaration", JSON, nullable=False),
)

failures = Table(
    "failures",
    metadata,
    Column("id", ROW_ID, primary_key=True),
    _org(),
    Column("at", BigInteger, nullable=False),
    Column("source", Text, nullable=False),
    Column("place", Text, nullable=False),
    Column("cause", Text, nullable=False),
)

# The permissions that the latest run over `inputs` did not apply.
permission_reports = Table(
    "permission_reports",
    metadata,
    Column("id", ROW_ID, primary_key=True),
    _org(),
    Column("source", Text, nullable=False),
    Column("inputs", Text, nullable=False),
    Column("place", Text, nullable=False),
    Column("cause", Text, nullable=False),
    Column("sample", Text, nullable=False),
    Column("revision", BigInteger, nullable=False),
    Column("ends_with", JSON, nullable=False),
)

# Each row is a directory or a source that the server keeps in sync.
syncs = Table(
    "syncs",
    metadata,
    _org(primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("definition", JSON, nullable=False),
    Column("password", Text, nullable=False),
    # A source with an age limit has its documents hidden from this time, unless a sync succeeds first.
    Column("hidden_from", BigInteger),
)

# This is separate from `syncs`, since it changes often and no request depends on it.
sync_states = Table(
    "sync_states",
    metadata,
    _org(primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("requested_at", BigInteger, nullable=False),
    Column("started_at", BigInteger, nullable=False),
    Column("finished_at", BigInteger, nullable=False),
    Column("succeeded_at", BigInteger, nullable=False),
    Column("progress", Text, nullable=False),
    Column("error", Text, nullable=False),
    Column("refusal", Text, nullable=False, server_default=""),
    Column("failing_since", BigInteger, nullable=False, server_default="0"),
    Column("refusal_ends_at", BigInteger, nullable=False, server_default="0"),
)

directory_accounts = Table(
    "directory_accounts",
    metadata,
    _org(primary_key=True),
    Column("directory", Text, primary_key=True),
    Column("key", Text, primary_key=True),
    Column("email", Text, nullable=False),
    Column("traits", JSON, nullable=False),
    # Whether the directory created the user, rather than finding one with that address.
    Column("made_user", Boolean, nullable=False),
    Column("is_disabled", Boolean, nullable=False),
    # The directory, and not an administrator, disabled the user, so it may enable them again.
    Column("disabled_user", Boolean, nullable=False),
    Index("ix_directory_accounts_email", "org", "email"),
)

# The names that a directory's people sign in by, besides their address.
directory_logins = Table(
    "directory_logins",
    metadata,
    _org(primary_key=True),
    Column("login", Text, primary_key=True),
    Column("directory", Text, primary_key=True),
    Column("email", Text, primary_key=True),
)

# The model of each organization that searches by meaning, or once did.
meaning_models = Table(
    "meaning_models",
    metadata,
    _org(primary_key=True),
    Column("model", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("is_enabled", Boolean, nullable=False),
    # A random name for the set of vectors. It changes whenever encoding starts afresh.
    Column("series", Text, nullable=False),
)

# Documents up to this revision and key are encoded. This changes often, so it is not in `meaning_models`.
meaning_progress = Table(
    "meaning_progress",
    metadata,
    _org(primary_key=True),
    Column("revision", BigInteger, nullable=False),
    Column("key", BigInteger, nullable=False),
    Column("batch", BigInteger, nullable=False),
)

# The vectors of a document's passages, end to end, by the digest of what the model was given.
vectors = Table(
    "vectors",
    metadata,
    _org(primary_key=True),
    Column("digest", BigInteger, primary_key=True),
    Column("batch", BigInteger, nullable=False),
    Column("passages", Integer, nullable=False),
    Column("data", LargeBinary, nullable=False),
    Index("ix_vectors_batch", "org", "batch", "passages"),
)

vector_uses = Table(
    "vector_uses",
    metadata,
    _org(primary_key=True),
    Column("key", BigInteger, primary_key=True),
    Column("digest", BigInteger, nullable=False),
    Index("ix_vector_uses_digest", "org", "digest"),
)

pipelines = Table(
    "pipelines",
    metadata,
    Column("id", Text, primary_key=True),
    _org(),
    Column("created_at", BigInteger, nullable=False),
    Column("definition", JSON, nullable=False),
)

usage_events = Table(
    "usage_events",
    metadata,
    _org(primary_key=True),
    Column("at", BigInteger, nullable=False, index=True),
    Column("id", Text, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("user_name", Text, nullable=False),
    Column("hub", Text, nullable=False),
    Column("search_uid", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("number", BigInteger),
    Column("client", Text),
)
