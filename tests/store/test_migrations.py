import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from portal.errors import Unavailable
from portal.instance import Instance
from portal.store.tables import metadata


def test_the_migrations_arrive_at_the_declared_tables(instance):
    with instance.database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_a_database_from_a_newer_release_is_left_alone(instance):
    with instance.database.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(Unavailable, match="Upgrade Portal"):
        Instance(instance.settings)
