import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from portal.access.permissions import PUBLIC
from portal.content.document import Document, encode
from portal.errors import Unavailable
from portal.instance import Instance
from portal.store import schema
from portal.store.tables import metadata


def test_the_first_schema_migrates_to_the_declared_tables_and_keeps_its_documents(instance):
    document = Document("a", "Kept", "text", PUBLIC)
    with instance.database.write() as connection:
        metadata.drop_all(connection)
        connection.exec_driver_sql("DROP TABLE alembic_version")
        schema.migrate(connection, "0001")
        connection.exec_driver_sql("INSERT INTO organizations VALUES ('old', false, 0, 1, 0, NULL, 0, false)")
        connection.exec_driver_sql("INSERT INTO sources VALUES ('old', 'docs')")
        row = text("INSERT INTO documents VALUES (1, 'old', 'docs', 'a', 1, :content, :content)")
        connection.execute(row, {"content": encode(document)})

    with Instance(instance.settings) as upgraded, upgraded.database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        assert upgraded.library.find("old", "a") == {"docs": document}


def test_a_database_from_a_newer_release_is_left_alone(instance):
    with instance.database.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(Unavailable, match="Upgrade Portal"):
        Instance(instance.settings)
