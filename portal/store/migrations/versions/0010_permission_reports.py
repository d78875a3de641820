"""Reports on permissions that were not applied."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.create_table(
        "permission_reports",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("org", sa.Text, sa.ForeignKey("organizations.id"), nullable=False),
        *(
            sa.Column(name, sa.Text, nullable=False)
            for name in ("source", "inputs", "place", "cause", "sample")
        ),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("ends_with", sa.JSON, nullable=False),
    )
