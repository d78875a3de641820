"""Search by meaning."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    _create("meaning_models", (), model=sa.Text, name=sa.Text, is_enabled=sa.Boolean, series=sa.Text)
    _create("meaning_progress", (), revision=sa.BigInteger, key=sa.BigInteger, batch=sa.BigInteger)
    _create(
        "vectors",
        ("digest",),
        digest=sa.BigInteger,
        batch=sa.BigInteger,
        passages=sa.Integer,
        data=sa.LargeBinary,
    )
    _create("vector_uses", ("key",), key=sa.BigInteger, digest=sa.BigInteger)
    op.create_index("ix_vectors_batch", "vectors", ["org", "batch", "passages"])
    op.create_index("ix_vector_uses_digest", "vector_uses", ["org", "digest"])


def _create(table: str, keys: tuple[str, ...], /, **columns: Any) -> None:
    op.create_table(
        table,
        sa.Column("org", sa.Text, sa.ForeignKey("organizations.id"), primary_key=True, nullable=False),
        *(sa.Column(name, kind, primary_key=name in keys, nullable=False) for name, kind in columns.items()),
    )
