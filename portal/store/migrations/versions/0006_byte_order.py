"""On PostgreSQL, order document ids by their bytes, so that the index can find those with a prefix."""

from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    if op.get_bind().dialect.name == "postgresql":
        op.execute('ALTER TABLE documents ALTER COLUMN document_id TYPE text COLLATE "C"')
