"""A dot in a name is not always the start of an extension."""

import pytest

from portal.readers.file_types import extension_of
from tests.support import files

MAIL = "From: ann@example.com\nDate: Tue, 05 Mar 2024 12:00:00 +0000\n\nquince"
PDF = files.pdf([], ["quince"])


@pytest.mark.parametrize(
    ("name", "extension"),
    [
        *[
            (name, "pdf")
            for name in ("a.pdf", "v1.2.PDF", "a.Pdf", "a.pdf.1", "a.pdf ", "a.pdf.", "x.y/a.pdf")
        ],
        *[(name, "log") for name in ("app.log", "app.log.12", "app.log.2024-03-05", "app.log-20240305")],
        *[
            (name, "")
            for name in ("GFDL-1.2", "Minutes 3.4.2024", "v1.2-final", "1.0rc1", "v2.1b", "a.b/c", ".pdf")
        ],
        *[(name, "") for name in ("README.Debian", "Dr. Lee", "Rev. b", "Minutes.may.2024", "No.Ⅳ", "end.")],
        ("notes.txt~", "txt"),
        ("main.c++", "c++"),
        ("DATA.ACCDB", "accdb"),
        ("2024.7z", "7z"),
        ("backup.zip.001", "001"),
        ("app.log.1.gz", "gz"),
    ],
)
def test_an_extension_is_told_from_the_rest_of_a_name(name, extension):
    assert extension_of(name) == extension


def test_a_title_keeps_its_version_and_the_type_is_what_the_file_holds(write, index, portal):
    expected = {
        "GFDL-1.2": ("quince", "GFDL-1.2", "txt"),
        "Notes v1.2.txt": ("quince", "Notes v1.2", "txt"),
        "app.log.1": ("quince", "app.log.1", "log"),
        "main.c": ("quince", "main.c", "c"),
        "Page 2.0": ("<html><p>quince", "Page 2.0", "html"),
        "1709640000.M1P2.mail,S=90": (MAIL, "1709640000.M1P2.mail,S=90", "eml"),
        "Photos 5.3.2024": (files.archive({"a.pdf": PDF}), "Photos 5.3.2024", "zip"),
        "Scan 2024.03.05": (PDF, "Scan 2024.03.05", "pdf"),
        "Offer.final": (PDF, "Offer.final", "pdf"),
    }
    for name, (data, _, _) in expected.items():
        write(name, data)
    index("--public")

    found = {each["raw"]["filename"]: each for each in portal.search("quince")["results"]}
    assert {name: (each["title"], each["raw"]["filetype"]) for name, each in found.items()} == {
        name: (title, kind) for name, (_, title, kind) in expected.items()
    }
    assert found["Scan 2024.03.05"]["excerptPage"] == 2


def test_an_office_file_under_a_version_is_read_in_a_folder_and_in_an_archive(write, index, portal):
    write("Policy v1.2", files.word())
    write("Policy.final", files.word())
    write("library.jar", files.archive({"a.txt": "cell"}))
    write("old.zip", files.archive({"Policy v1.1": files.word()}))
    index("--public")

    assert sorted(each["raw"]["filetype"] for each in portal.search("cell")["results"]) == [
        "docx",
        "docx",
        "zip",
    ]
