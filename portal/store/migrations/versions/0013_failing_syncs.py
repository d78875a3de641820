"""Since when a sync has been failing, and when a refused password may be tried again."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.add_column(
        "sync_states", sa.Column("failing_since", sa.BigInteger, nullable=False, server_default="0")
    )
    op.add_column(
        "sync_states", sa.Column("refusal_ends_at", sa.BigInteger, nullable=False, server_default="0")
    )
    op.execute("UPDATE sync_states SET failing_since = finished_at WHERE error <> ''")
    # Earlier releases also took a locked account for a wrong password, so each password gets one more try.
    op.execute("UPDATE sync_states SET refusal = ''")
