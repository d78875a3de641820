import json

import pytest
import xlsxwriter


@pytest.fixture
def index(cli, tmp_path):
    def run(content, *flags, name="table.csv", encoding="utf-8", status=0):
        (tmp_path / name).write_text(content, encoding)
        return cli("index", tmp_path / name, "--source", "docs", "--public", *flags, status=status)

    return run


def test_rows_are_found_by_their_typed_fields_and_only_by_the_right_people(portal, index):
    portal.add_to_group("interns", users=["ian@example.com"])
    index("ID;Title;Unit Price;Deny Groups\n1;Cheap;9,5;\n2;Dear;1.200,00;interns\n")

    assert portal.titles("@unit_price>100", user="ann@example.com") == ["Dear"]
    assert portal.titles(user="ian@example.com") == ["Cheap"]


def test_flags_map_columns_and_settle_doubts(portal, instance, index):
    index(
        "title:id\nKey:Тема:Notes:Page:Due:Cost:Lot:Team:Denied\n7:Щи:hot:/7:03/04/2025:1,234:12:cooks\n",
        *("--id-column", "key", "--title-column", "тема", "--body-column", "notes", "--url-column", "page"),
        *("--allow-groups-column", "team", "--ordinary-column", "denied", "--text-column", "lot"),
        *("--date-order", "mdy", "--decimal", "comma", "--encoding", "cp1251", "--delimiter", ":"),
        *("--header-row", "2", "--uneven-rows"),
        encoding="cp1251",
    )

    document = instance.library.find("test", "7")["docs"]
    assert (document.title, document.text, document.fields.pop("due").month) == ("Щи", "hot", 3)
    assert document.fields == {"url": "/7", "cost": 1.234, "lot": "12"}
    assert portal.titles() == []


def test_a_guessed_encoding_is_reported(index):
    assert "guessed as cp1252, which gives 'Café'" in index("title\nCafé\n", encoding="cp1252").stderr


def test_a_doubt_in_the_last_row_stores_nothing(portal, index):
    result = index("id,title,deny_groups\n1,Fine,\n2,Short\n", status=1)

    assert "line 3" in result.stderr
    assert portal.titles() == []


@pytest.mark.parametrize(
    "update",
    [
        "id,title,deny_users\n1,Menu,\n2,Pay,#N/A\n",
        "id,title,deny_user\n1,Menu,\n2,Pay,carl@example.com\n",
        "id,title,deny_users,Deny Users\n1,Menu,,\n2,Pay,carl@example.com,\n",
        "id,title,deny_users\n1,Menu,\n2,Pay,ann@example.com,carl@example.com\n",
        "id,title,deny_users\n1,Menu,\n2,carl@example.com\n",
        "id,title,deny_users,\n1,Menu,,\n2,Pay,,carl@example.com\n",
        "id,title,deny_users\n,No id,\n1,Menu,\n2,Pay,=A1\n",
    ],
)
def test_a_row_whose_permissions_come_into_doubt_is_hidden_until_mended(portal, index, update):
    index(good := "id,title\n1,Menu\n2,Pay\n")
    index(update, "--dry-run", status=1)
    assert sorted(portal.titles()) == ["Menu", "Pay"]

    assert "are hidden until" in index(update, status=1).stderr
    assert portal.titles() == ["Menu"]
    index(good)
    assert sorted(portal.titles()) == ["Menu", "Pay"]


def test_without_ids_a_doubt_hides_that_files_rows_and_another_fault_hides_none(portal, index):
    index("title\nMenu\nPay\n")
    index("title\nOther\n", name="other.csv")
    index("title,due\nMenu,03/04/2025\nPay,\n", status=1)
    index("title,deny_groups\nMenu,\nPay,interns\n", "--title-column", "titel", status=1)
    assert len(portal.titles()) == 3

    index("title,deny_users\nMenu,\nPay rise,#REF!\n", status=1)
    assert portal.titles() == ["Other"]
    assert index("title\nMenu\n").stdout == "docs: 1 updated, 1 removed.\n"


def test_rows_without_ids_keep_theirs_when_reordered(index):
    index("title\nA\nB\nB\n")
    assert index("title\nB\nNew\nB\nA\n").stdout == "docs: 1 added, 3 unchanged.\n"


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("title,allow_groups\nSalaries,hr\nMenu,\n", "table.csv"),
        ("title,allow_groups\nSalaries,hr\nMenu,\n", "table (1).csv"),
        ("title,allow_groups\nSalaries 2025,hr\nMenu,\n", "table.csv"),
        ("id,title,allow_groups\n1,Salaries,hr\n2,Menu,\n", "table.csv"),
        ("title\nMenu\n", "table.csv"),
    ],
)
def test_tightening_a_row_without_an_id_leaves_no_visible_copy(portal, index, content, name):
    index("title\nSalaries\nMenu\n")
    index(content, name=name)
    assert portal.titles() == ["Menu"]


def test_rows_from_another_table_are_kept_and_reported(portal, index):
    index("title\nA\n")
    result = index("title\nB\n", name="other.csv")

    assert "keeps 1 rows without ids" in result.stderr
    assert sorted(portal.titles()) == ["A", "B"]


def test_importing_one_sheet_keeps_the_rows_of_another(portal, cli, tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as book:
        for name in "AB":
            book.add_worksheet(name).write_column(0, 0, ["title", name])

    for name in "AB":
        cli("index", path, "--source", "docs", "--public", "--sheet", name)

    assert sorted(portal.titles()) == ["A", "B"]


def test_a_dry_run_shows_the_understanding_and_changes_nothing(portal, index):
    index("title\nOld\n")
    content = "Title;Price;Deny Groups\nSoup;2,5;interns\n"

    shown = " ".join(index(content, "--dry-run").stdout.split())
    report = json.loads(index(content, "--dry-run", "--json").stdout)

    assert "Price @price (number) Deny Groups deny_groups" in shown
    assert "everyone, except group interns" in shown
    assert (report["rows"], report["outdated_rows"], report["tables"][0]["delimiter"]) == (1, 1, ";")
    assert report["tables"][0]["first_rows"][0]["fields"] == {"price": 2.5}
    assert portal.titles() == ["Old"]


def test_a_dry_run_counts_other_input_and_names_its_problems(instance, index, tmp_path):
    (folder := tmp_path / "notes").mkdir()
    (folder / "a.txt").write_text("A note")

    result = index('{"documentId": "a"}\n{}\n', folder, "--dry-run", name="a.jsonl", status=1)

    assert result.stdout == "docs: 1 lines, 1 files. Nothing was stored.\n"
    assert "a.jsonl:2" in result.stderr
    assert instance.library.counts("test") == []


def test_table_flags_are_refused_where_they_would_be_ignored(index):
    result = index('{"documentId": "a", "x": "b"}', "--title-column", "x", name="a.jsonl", status=1)
    assert "apply only to CSV" in result.stderr
