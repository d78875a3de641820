import csv
import io
import json
import tempfile
import zipfile
from datetime import UTC, date, datetime

import pytest
import xlsxwriter

from portal.access.permissions import PUBLIC, single_set
from portal.common import spool
from portal.content.document import Document
from portal.errors import InvalidInput, TooLarge
from portal.ingest.tables.options import TableOptions
from portal.ingest.tables.reading import read_tables

HEADER = ["id", "title", "body", "price", "due", "zip", "allow_groups", "deny_groups"]
ROWS = [
    ["a", "Café menu", "Soup, bread", "1234.5", "2025-03-04", "01234", "staff", "interns"],
    ["b", "Budget", 'A "plan"\nfor Zürich', "-7", "2025-12-31", "90210", "finance;hr", ""],
]


def text(rows=(HEADER, *ROWS), delimiter=",", **dialect):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return out.getvalue()


def with_column(name, *values):
    at = HEADER.index(name)
    return [HEADER, *([*row[:at], value, *row[at + 1 :]] for row, value in zip(ROWS, values, strict=True))]


def workbook(finish=lambda book: None, **sheets):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True, "default_date_format": "dd/mm/yy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        finish(book)
    return out.getvalue()


CLEAN = text()
OBJECTS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]


@pytest.fixture
def read(tmp_path):
    def documents(content, suffix="csv", **options):
        path = tmp_path / f"table.{suffix}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        tables = read_tables([path], PUBLIC, TableOptions(**options))
        return [each.document for table in tables for each in table.documents]

    return documents


def test_a_clean_table_is_one_document_a_row_with_typed_fields(read):
    assert read(CLEAN) == [
        Document(
            "a",
            "Café menu",
            "Soup, bread",
            single_set(allow_groups=["staff"], deny_groups=["interns"]),
            {"price": 1234.5, "due": datetime(2025, 3, 4, tzinfo=UTC), "zip": "01234"},
        ),
        Document(
            "b",
            "Budget",
            'A "plan"\nfor Zürich',
            single_set(allow_groups=["finance", "hr"]),
            {"price": -7, "due": datetime(2025, 12, 31, tzinfo=UTC), "zip": "90210"},
        ),
    ]


CSV_FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "windows lines": text(lineterminator="\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "semicolons": text(delimiter=";"),
    "tabs": text(delimiter="\t"),
    "bars": text(delimiter="|"),
    "sep line": "sep=~\n" + text(delimiter="~"),
    "all quoted": text(quoting=csv.QUOTE_ALL),
    "header case": text([[f" {name.replace('_', ' ').title()} " for name in HEADER], *ROWS]),
    "title above": "Menus of 2025\n\n" + CLEAN,
    "padded title above": text([["Exported", "today", *[""] * 6], HEADER, *ROWS]),
    "empty rows": text([[], HEADER, [""] * 8, ROWS[0], [" "], ROWS[1], []]),
    "empty columns": text([["", *row[:3], "", *row[3:], ""] for row in (HEADER, *ROWS)]),
    "row numbers": text([["", *HEADER], [0, *ROWS[0]], [1, *ROWS[1]]]),
    "repeated header": text([HEADER, ROWS[0], HEADER, ROWS[1]]),
    "zeros kept by a formula": text(with_column("zip", '="01234"', '="90210"')),
    **{
        f"price {prices[0]}": text(with_column("price", *prices), ";")
        for prices in [
            ("1234,5", "-7"),
            ("1.234,50", "-7,00"),
            ("1,234.50", "(7.00)"),
            ("1\u202f234,5", "\u22127"),
            ("1'234.5", "-7"),
            ("１２３４．５", "7-"),
            ("$1,234.50", "-$7.00"),
            ("1.2345E+03", "-7"),
        ]
    },
    **{
        f"date {dates[0]}": text(with_column("due", *dates))
        for dates in [
            ("04/03/2025", "31/12/2025"),
            ("3/4/2025", "12/31/2025"),
            ("3/4/25 12:00 AM", "12/31/25 12:00 AM"),
            ("04.03.2025", "31.12.2025"),
            ("2025/3/4", "2025/12/31"),
            ("4-Mar-25", "31-Dec-25"),
            ("Tuesday, March 4, 2025", "Dec 31st, 2025"),
            ("4. März 2025", "31 décembre 2025"),
            ("2025-03-04T01:00:00+01:00", "2025-12-31 00:00:00Z"),
        ]
    },
    **{
        f"names {names!r}": text(with_column("allow_groups", "staff", names))
        for names in (
            "finance, hr",
            "Finance | HR;",
            "finance\nhr",
            "['finance', 'hr']",
            "finance;\xa0hr\u200b",
        )
    },
}
OTHER_FORMS = {
    "tsv": ("tsv", text(delimiter="\t").encode("utf-16")),
    "json": ("json", json.dumps(OBJECTS)),
    "wrapped json": ("json", json.dumps({"count": 2, "items": OBJECTS}).encode("utf-8-sig")),
    "typed json": ("json", json.dumps([OBJECTS[0], OBJECTS[1] | {"price": -7, "deny_groups": None}])),
    "xlsx": ("xlsx", workbook(One=[HEADER, *ROWS])),
    "xlsx numbers": ("XLSX", workbook(One=with_column("price", 1234.5, -7))),
    "xlsx dates": ("xlsx", workbook(One=with_column("due", date(2025, 3, 4), date(2025, 12, 31)))),
    "xlsx title": ("xlsx", workbook(One=[["Menus"], [], *(["", *row] for row in (HEADER, *ROWS))])),
    "xlsx sheets": ("xlsx", workbook(Empty=[], One=[HEADER, ROWS[0]], Two=[HEADER, ROWS[1]])),
    "xlsx instructions": ("xlsx", workbook(About=[["Fill in the next sheet"]], One=[HEADER, *ROWS])),
    "xlsx hidden sheet": (
        "xlsx",
        workbook(lambda book: book.worksheets()[1].hide(), One=[HEADER, *ROWS], Old=[HEADER, *ROWS]),
    ),
}
FORMS = {name: ("csv", content) for name, content in CSV_FORMS.items()} | OTHER_FORMS


@pytest.mark.parametrize("form", FORMS)
def test_a_table_as_people_save_it_gives_the_clean_result(read, form, monkeypatch):
    (suffix, content), clean = FORMS[form], read(CLEAN)
    assert read(content, suffix) == clean
    # As for a large table, whose rows go through temporary files.
    monkeypatch.setattr(spool, "_BATCH_BYTES", 200)
    assert read(content, suffix) == clean


def test_a_temporary_folder_that_takes_no_rows_is_named(read, monkeypatch, tmp_path):
    monkeypatch.setattr(spool, "_BATCH_BYTES", 1)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    with pytest.raises(InvalidInput, match="Set TMPDIR"):
        read(CLEAN)


def test_a_late_cell_settles_or_spoils_its_whole_column(read):
    rows = "".join(f"{number};03/04/2025;{number},250\n" for number in range(1, 200))
    first, *_ = read(f"id;due;price\n{rows}z;25/04/2025;1,5")
    assert first.fields == {"due": datetime(2025, 4, 3, tzinfo=UTC), "price": 1.25}
    with pytest.raises(InvalidInput, match="line 202: '04/25/2025' in 'due'"):
        read(f"id;due;price\n{rows}y;25/04/2025;1,5\nz;04/25/2025;1")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,due\na,03/04/2025", "line 2: '03/04/2025' .* --date-order"),
        ("id,due\na,13/04/2025\nb,04/13/2025", "line 3: '04/13/2025' .* --date-order"),
        ("id;price\na;7\nb;1,234", "line 3: '1,234' .* --decimal"),
        ("id;price\na;1.234", "line 2: '1.234' .* --decimal"),
        ("id,title\na,A\na,B", "line 3: the id 'a' is also at .*line 2.* --id-column"),
        ("id,title\n,A", "line 2: the id is blank"),
        ("id,deny_groups,Deny Groups\na,x,y", "line 1: two columns are called 'Deny Groups'"),
        ("id,title\na,Soup, bread", "line 2: it has 3 cells.*'bread'"),
        ("id,title,deny_users,deny_groups\na,Soup, bread,ann,", "line 2: it has 5 cells.*--uneven-rows"),
        ("id,title,deny_groups\na,interns", "line 2: it has 2 cells.*--uneven-rows"),
        ("id,title,deny_groups,\na,Soup, bread,interns", "column 4 has values but no header"),
        ('id,title,deny_groups\na,"Soup,x\nb,B,y', "line 2: a quoted cell does not end"),
        (",,Deny\nid,title,Groups\na,A,x", "line 1: 'Deny' may belong to the header.*--header-row"),
        ("id,title,x\na,A,1\n\nid,title,deny_groups\nb,B,x", "line 4: .*another table"),
        ("id,deny_groups\na,#N/A", "line 2: 'deny_groups' holds a formula, an error"),
        ("id,deny_groups\na,=B7", "line 2: 'deny_groups' holds a formula"),
        ("id,deny_users\na,Ann <ann@example.com", "line 2: .* is not one plain name"),
        ("id,allow_users\na,ann@example.com or bob@example.com", "line 2: .* is not one plain name"),
        ("id,public\na,maybe", "line 2: `public` is 'maybe'"),
        ("id,permissions\na,staff", "line 2: .*--allow-groups-column"),
        ("id,deny_groups\na,Zürich".encode("cp1252"), "line 2: 'Zürich' .*--encoding cp1252"),
        ("id,title\na,é\n".encode() + b"b,\xe9", "line 3: the byte 0xe9 .*--encoding"),
        ("a,Soup\nb,Tea", "line 1: none of the headers .*--title-column"),
        (b"id,title\na,\xe9\n" + "b,éé".encode(), "line 2: the byte 0xe9"),
        ("id,title\na,A\0\n", "line 2: it holds a NUL"),
        ("id,deny_groups\na,int\u0435rns", "two alphabets"),
        ("id,title\n", "no rows"),
        ("", "no rows"),
    ],
)
def test_a_doubt_is_refused_with_its_place_and_remedy(read, content, message):
    with pytest.raises(InvalidInput, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('[{"id": "a", "deny_groups": "x", "deny_groups": ""}]', "appears twice"),
        ('[{"id": "a", "deny_groups": "x", "Deny Groups": ""}]', "item 1: two keys"),
        ('[{"id": "a", "security": {"deny_groups": ["x"]}}]', "item 1: 'deny_groups' inside 'security'"),
        ('[{"id": "a", "deny_groups": [{"name": "x"}]}]', "must hold names"),
        ('{"deny_groups": "x", "items": [{"id": "a"}]}', "must be an array"),
        ('{"id": "a"}\n{"id": "b"}', "line 2: .*jsonl"),
        ('[{"id": "\\ud800"}]', "line 1 holds half of a surrogate pair"),
        ('{"\\ud800": 1, "items": [{"id": "a"}]}', "half of a surrogate pair"),
        ("[1]", "item 1: it must be an object"),
    ],
)
def test_doubtful_json_is_refused(read, content, message):
    with pytest.raises(InvalidInput, match=message):
        read(content, "json")


def test_an_empty_json_list_allows_no_one(read):
    assert read('[{"id": "a", "allow_groups": []}]', "json")[0].permissions == single_set()


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["007", "12"], ["007", "12"]),
        (["12", "many"], ["12", "many"]),
        (["12345678901234567890", "1"], ["12345678901234567890", "1"]),
        (["1.2.10", "1.3.11"], ["1.2.10", "1.3.11"]),
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["12.5%", "N/A"], [0.125, None]),
        (["TRUE", "false"], [True, False]),
    ],
)
def test_a_type_is_decided_over_the_whole_column(read, values, expected):
    documents = read(text([["id", "value"], *enumerate(values)], ";"))
    assert [document.fields.get("value") for document in documents] == expected


@pytest.mark.parametrize("written", ["45720", "20250304", "2025-03-04"])
def test_a_number_is_a_date_only_under_a_header_that_says_so(read, written):
    (document,) = read(f"id,Due Date,Paid to date\na,{written},45720")
    assert document.fields == {"due_date": datetime(2025, 3, 4, tzinfo=UTC), "paid_to_date": 45720}


def test_another_column_settles_the_date_order(read):
    (document,) = read("id,start,end\na,03/04/2025,25/04/2025")
    assert document.fields["start"] == datetime(2025, 4, 3, tzinfo=UTC)


@pytest.mark.parametrize(
    "header",
    [
        *("deny_group", "dney_groups", "Denied Users", "deny_grp", "denny_users", "alow_groups", "pubilc"),
        *("deny_groups.1", "Groups (denied)", "blockedTeams", "ACL", "Hidden from", "deny", "permission"),
    ],
)
def test_a_misspelt_permission_column_stops_the_import_unless_declared_ordinary(read, header):
    content = f"id,{header}\na,interns"
    with pytest.raises(InvalidInput, match=r"misspelt permission column.*--ordinary-column"):
        read(content)
    assert list(read(content, mapped={"ordinary": [header]})[0].fields.values()) == ["interns"]


@pytest.mark.parametrize(
    "header",
    [
        "publication",
        "publisher",
        "published",
        "group",
        "users",
        "emissions",
        "republic",
        "allowance",
        "density",
    ],
)
def test_an_ordinary_header_is_a_field(read, header):
    assert read(f"id,{header}\na,x")[0].fields == {header: "x"}


def test_a_mapped_permission_column_adds_to_the_usual_one(read):
    (document,) = read("id,allow_groups,deny_groups,Not for\na,x,y,z", mapped={"deny_groups": ["not for"]})
    assert document.permissions == single_set(allow_groups=["x"], deny_groups=["y", "z"])


@pytest.mark.parametrize("saved", ["", "#N/A", "interns"])
def test_a_formula_in_a_workbooks_permission_column_is_refused(read, saved):
    def add_formula(book):
        book.worksheets()[0].write_formula("B2", "=Z9", None, saved)

    with pytest.raises(InvalidInput, match="sheet 'One', row 2: 'deny_groups' holds a formula"):
        read(workbook(add_formula, One=[["id", "deny_groups"], ["a"]]), "xlsx")


def test_a_formula_elsewhere_gives_its_saved_result(read):
    content = workbook(
        lambda book: book.worksheets()[0].write_formula("B2", "=2*3", None, 6), One=[["id", "total"], [1]]
    )
    assert [(each.id, each.fields) for each in read(content, "xlsx")] == [("1", {"total": 6})]


def test_a_merged_denial_covers_each_of_its_rows(read):
    def merge(book):
        book.worksheets()[0].merge_range("C2:C3", "interns")

    content = workbook(merge, One=[["id", "public", "deny_groups"], ["a", True], ["b", True]])
    denial = single_set(public=True, deny_groups=["interns"])
    assert [each.permissions for each in read(content, "xlsx")] == [denial, denial]


def test_sheets_with_different_headers_must_be_chosen(read):
    content = workbook(Notes=[["title"], ["Secret"]], Menus=[HEADER, *ROWS])
    with pytest.raises(InvalidInput, match=r"'Notes'.*'Menus'.*--sheet"):
        read(content, "xlsx")
    assert read(content, "xlsx", sheets=["menus"]) == read(CLEAN)


def test_a_damaged_workbook_is_named(read):
    with pytest.raises(InvalidInput, match=r"table\.xlsx is damaged"):
        read(workbook(One=ROWS)[:-100], "xlsx")


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (path := tmp_path / "big.csv").open("wb") as file:
        file.truncate(100 * 2**20 + 1)
    with pytest.raises(TooLarge, match="100 MB"):
        read_tables([path], PUBLIC, TableOptions())


def test_a_workbook_that_unpacks_past_the_limit_is_refused(read):
    packed = io.BytesIO(workbook(One=[HEADER, *ROWS]))
    with zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("padding", bytes(100 * 2**20))
    with pytest.raises(TooLarge, match="100 MB once unpacked"):
        read(packed.getvalue(), "xlsx")


def test_a_workbook_that_repeats_one_text_past_the_limit_is_refused(read):
    with pytest.raises(TooLarge, match="100 MB once unpacked"):
        read(workbook(One=[["body"], *[["x" * 30_000]] * 3500]), "xlsx")


def test_a_far_off_cell_is_refused_before_the_sheet_is_filled(read):
    with pytest.raises(TooLarge, match="1,048,576 rows by 16,384 columns"):
        read(workbook(lambda book: book.worksheets()[0].write("XFD1048576", 1), One=ROWS), "xlsx")
