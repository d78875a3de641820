"""However a denial is written, and wherever it stands, the person it names finds nothing."""

import json

import pytest

from portal.access.names import read_names
from portal.errors import InvalidInput
from tests.support import files
from tests.support.files import sheets as workbook
from tests.support.folders import DATA

DENIALS = DATA / "denials"
CARL, ANN = "carl@example.com", "ann@example.com"
RULES = "portal-permissions.toml"
TABLE = "id,title,allow_groups,deny_groups\n1,salary dispute,hr,contractors\n"


@pytest.fixture
def salaries(portal):
    portal.add_user(CARL, groups=["staff", "contractors", "Подрядчики", "stażyści"])
    portal.add_user(ANN, groups=["staff", "hr"])
    return lambda user: portal.search("salary", user=user)["totalCount"]


@pytest.mark.parametrize(
    ("entry", "found_by_ann", "cause"),
    [
        ("deny-lookup.csv", 2, None),
        ("deny-string.json", 1, None),
        ("deny-string.jsonl", 2, None),
        ("recycle", 1, None),
        ("toml-display-name", 1, None),
        ("toml-spaces", 1, None),
        ("toml-two-in-one", 1, None),
        ("table-in-folder", 0, "permissions of its own"),
        ("toml-as-txt", 0, "misnamed"),
        ("toml-dot-txt", 0, "misnamed"),
        ("toml-no-extension", 0, "misnamed"),
        ("toml-cp1250", 0, "not UTF-8"),
        ("toml-cp1251", 0, "not UTF-8"),
    ],
)
def test_a_denial_is_understood_or_hides_the_document(index, salaries, entry, found_by_ann, cause):
    said = index("--allow-group", "staff", path=DENIALS / entry, status=1 if cause else 0).stderr

    assert (salaries(CARL), salaries(ANN)) == (0, found_by_ann)
    assert cause is None or cause in said


@pytest.mark.parametrize("as_list", [True, False])
@pytest.mark.parametrize(
    ("kind", "written", "meant"),
    [
        *(
            ("user", written, CARL)
            for written in (
                "Fox, Carl <carl@example.com>",
                '"Fox; Carl" <carl@example.com>; Ann <ann@example.com>',
                "ann@example.com carl@example.com",
                "ann@example.com/carl@example.com",
                "carl@example.com (Carl Fox)",
                "Carl Fox [mailto:carl@example.com]",
                "SMTP:carl@example.com",
                "i:0#.f|membership|carl@example.com",
                "'carl@example.com'.",
                "\u202acarl@exam\xadple.com\u200b",
                "carl＠example.com",
            )
        ),
        ("user", "o’brien@example.com", "o'brien@example.com"),
        ("group", "interns and contractors", "contractors"),
        ("group", "interns、contractors", "contractors"),
        ("group", "7;#contractors", "contractors"),
        ("group", "\ufeffcontrac\u2060tors", "contractors"),
        ("group", "Outside\xa0 staff", "Outside staff"),
        ("group", "outside–staff", "outside-staff"),
        ("group", "staz\u0307ys\u0301ci", "stażyści"),
        ("group", "Sales, EMEA", "Sales, EMEA"),
        ("group", "R&D", "R&D"),
    ],
)
def test_a_denial_goes_to_every_reading(kind, written, meant, as_list):
    assert meant in read_names(kind, [written] if as_list else written, is_denial=True)


@pytest.mark.parametrize(
    ("kind", "written", "meant"),
    [
        ("user", ["Fox, Carl <carl@example.com>, ann@example.com"], [CARL, ANN]),
        ("user", '"Fox, Carl" <carl@example.com>; ann@example.com', [CARL, ANN]),
        ("user", ["carl@example.com ann@example.com"], [CARL, ANN]),
        ("user", ["mailto:carl@example.com\u200b"], [CARL]),
        ("user", ["i:0#.f|membership|carl@example.com"], ["i:0#.f|membership|carl@example.com"]),
        ("group", ["Sales, EMEA", "R&D", "a/b"], ["Sales, EMEA", "R&D", "a/b"]),
        ("group", "hr;#4;#staff;#7", ["hr", "staff"]),
        ("group", "hr, research and development", ["hr", "research and development"]),
    ],
)
def test_a_grant_goes_to_one_reading(kind, written, meant):
    assert read_names(kind, written, is_denial=False) == meant


@pytest.mark.parametrize(
    "written",
    ["сontractors", "staÅ¼yÅ›ci", "sta?y?ci", "sta\ufffdy", "*@example.com", "Carl <carl@", "\u200b"],
)
def test_a_doubtful_denial_is_refused(written):
    with pytest.raises(InvalidInput):
        read_names("user", [written], is_denial=True)


def test_the_full_model_in_jsonl_is_read_so_too_but_a_pushed_name_is_exact(portal, write, index, salaries):
    named = [{"identity": f"Carl Fox <{CARL}>", "identityType": "User"}]
    record = {
        "documentId": "a",
        "data": "salary",
        "permissions": [{"allowAnonymous": True, "deniedPermissions": named}],
    }
    index(path=write("a.jsonl", json.dumps(record)))
    assert (salaries(CARL), salaries(ANN)) == (0, 1)

    portal.add_documents([{"documentId": "b", "data": "memo", "allow_users": [f"Carl Fox <{CARL}>"]}])
    assert portal.titles("memo", user=CARL) == []


def test_a_flag_is_read_as_people_write(write, index, salaries):
    write("a.txt", "salary")
    index("--allow-user", f"Carl Fox <{CARL}>")
    assert (salaries(CARL), salaries(ANN)) == (1, 0)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (f"hr/{RULES}", 'deny_groups = ["contractors, itnerns"]'),
        ("a.csv", 'id,title,deny_groups\n1,a,"contractors, itnerns"'),
        ("a.jsonl", '{"documentId": "a", "deny_groups": ["contractors", "itnerns"]}'),
    ],
)
def test_a_denial_of_no_known_name_is_a_warning(root, write, index, salaries, name, content):
    path = write(name, content)
    write("hr/a.txt")
    said = index("--public", path=root if "/" in name else path).stderr
    assert said.count("Warning") == 1
    assert "the denied group itnerns is not known" in said


@pytest.mark.parametrize(
    "folder",
    [
        "#recycle",
        "$Recycle.Bin",
        "RECYCLER",
        "@Recently-Snapshot",
        "#snapshot",
        "~snapshot",
        "@eaDir",
        "trashbox",
    ],
)
def test_deleting_a_file_does_not_publish_it(root, write, index, salaries, folder):
    write(f"hr/{RULES}", 'allow_groups = ["hr"]')
    deleted = write("hr/pay.txt", "salary")
    index("--public")
    write(f"{folder}/hr/pay.txt", "salary")
    deleted.unlink()

    assert "recycle bin or snapshot (1)" in index("--public").stdout
    index("--public", path=root / folder)
    assert (salaries(CARL), salaries(ANN)) == (0, 0)


@pytest.mark.parametrize("named", [".", "deep"])
@pytest.mark.parametrize(
    "name",
    [
        "Portal Permissions.txt",
        "portal_permisions.toml",
        "portal-permissions (1).toml",
        f"Copy of {RULES}",
        "portal-permissions.tom",
        "portal-permissions.rtf",
        "portal-permissions.yaml",
        "permissions.toml",
        "permissions.txt",
        "portal.toml",
    ],
)
def test_a_misnamed_permissions_file_hides_its_folder(root, write, index, salaries, name, named):
    write(name, 'allow_groups = ["hr"]')
    write("deep/pay.txt", "salary")
    assert "misnamed" in index("--public", path=root / named, status=1).stderr
    assert salaries(CARL) == 0


def test_a_second_permissions_file_is_a_doubt_but_a_backup_is_not(write, index, salaries):
    write(RULES, "public = true")
    write(f"{RULES}~", "public = false")
    write("Portal permissions.docx", files.word())
    write("permissions.txt", "Ask for permission first.")
    write("Recycling/pay.txt", "salary")
    index()
    assert salaries(CARL) == 1

    write(f"{RULES}.txt", 'deny_groups = ["contractors"]')
    assert "Merge it" in index(status=1).stderr
    assert salaries(CARL) == 0


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.tsv", "Exported today\n" + TABLE.replace(",", "\t")),
        ("a.csv", "Case;Denied Users\nsalary;carl@example.com"),
        ("a.csv", "id,title,public\n1,salary,false"),
        ("a.txt", TABLE),
        ("a.xls", "<table><tr><td>title<td>deny_groups<tr><td>salary<td>contractors</table>"),
        ("a.xlsm", workbook([["Notes"]] * 40, [["Case", "Hidden from"], ["salary", "contractors"]])),
        ("a.jsonl", '{"documentId": "a", "data": "salary", "public": false}'),
        ("a.json", '[{"name": "salary", "denyGroups": ["contractors"]}]'),
        ("a.json", '{"columns": ["title", "deny_users"], "data": [["salary", "carl@example.com"]]}'),
        ("a.xlsx", workbook([["Notes"]] * 40 + [["title", "deny_users"], ["salary", CARL]])),
        ("a.yaml", "- name: salary\n  deny_groups: [contractors]"),
        ("a.md", "---\ndeny_groups: contractors\n---\nsalary"),
        ("a.zip", files.archive({"in/cases.csv": TABLE})),
        ("a.zip", files.archive({"hr/pay.txt": "salary", f"hr/{RULES}": 'allow_groups = ["hr"]'})),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 8 else "",
)
def test_a_file_that_gains_permissions_of_its_own_is_hidden(write, index, salaries, name, content):
    write(name, files.pdf(["salary"]))
    index("--public")
    assert salaries(CARL) == 1
    write(name, content)

    assert name in index("--public", status=1).stderr
    assert salaries(CARL) == 0


def test_ordinary_tables_and_code_are_indexed(write, index, salaries):
    write("loans.csv", "Applicant,Denied,Public\nsalary,yes,no")
    write("rules.py", "deny_users = []  # salary")
    write("manifest.json", '{"name": "salary", "permissions": ["tabs"]}')
    write("wall.csv", "Port,Allowed users\nsalary,hr")

    index("--public", "--ordinary-column", "Allowed users")
    assert salaries(CARL) == 4
    index("--public", status=1)
    assert salaries(CARL) == 3


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.csv", "id,title\n1,salary"), ("a.jsonl", '{"documentId": "a", "title": "salary", "public": true}')],
)
def test_naming_a_table_is_no_way_round_the_permissions_above_it(write, index, salaries, name, content):
    write(RULES, f'deny_users = ["{CARL}"]')
    index("--public", path=write(f"deep/{name}", content))
    assert (salaries(CARL), salaries(ANN)) == (0, 1)


@pytest.mark.parametrize(
    "denial",
    [
        '"deny_user": ["carl@example.com"]',
        '"deny_users": ["carl@example.com"], "deny_users": []',
        '"Do not share with": "carl@example.com"',
        '"metadata": {"deny_users": ["carl@example.com"]}',
    ],
)
def test_a_line_in_doubt_hides_its_earlier_version(write, index, salaries, denial):
    index("--public", path=write("a.jsonl", '{"documentId": "a", "title": "salary"}'))
    path = write("a.jsonl", f'{{"documentId": "a", "title": "salary", {denial}}}')

    assert "earlier version is hidden" in index("--public", path=path, status=1).stderr
    assert salaries(CARL) == 0


@pytest.mark.parametrize(
    "denial",
    [f'deny_groups = ["{CARL}"]', 'deny_users = ["contractors"]', r"deny_groups = ['ACME\contractors']"],
)
def test_a_name_in_the_wrong_list_or_with_its_domain_still_denies(write, index, salaries, denial):
    write(RULES, denial)
    write("pay.txt", "salary")
    assert index("--public").stderr == ""
    assert (salaries(CARL), salaries(ANN)) == (0, 1)


@pytest.mark.parametrize(
    "line",
    [
        '{"documentId": "a/1", "data": "salary" "deny_groups": ["contractors"]}',
        '{"documentId": "a\\/1", "data": "salary", “deny_groups”: [“contractors”]}',
        "{'documentId': 'a/1', 'data': 'salary', 'deny_groups': ['contractors']}",
        '{"documentId": "a/1", "data": "salary", "access": {"deny": ["contractors"]}}',
        '{"documentId": "a/1", "data": "salary", "visible_to": ["hr"]}',
    ],
)
def test_a_slip_beside_a_denial_hides_the_earlier_version(write, index, salaries, line):
    index("--public", path=write("a.jsonl", '{"documentId": "a/1", "data": "salary"}'))
    index("--public", path=write("a.jsonl", '{"documentId": "a/1", "data": "salary" "size": 1}'), status=1)
    assert salaries(CARL) == 1

    assert "is hidden" in index("--public", path=write("a.jsonl", line), status=1).stderr
    assert salaries(CARL) == 0


@pytest.mark.parametrize(
    "rules",
    [
        'allow_groups = ["staff", "-contractors"]',
        'allow_groups = "staff, not contractors"',
        'deny_groups = ["group:contractors"]',
        'deny_groups = ["- contractors"]',
        'deny_users = ["\'carl@example.com\'", "SMTP:carl@example.com", "carl@example.com."]',
    ],
)
def test_a_denial_in_other_dress_holds_without_a_false_warning(write, index, salaries, rules):
    write("a.txt", "salary")
    write(RULES, rules)
    assert index("--allow-group", "staff").stderr == ""
    assert (salaries(CARL), salaries(ANN)) == (0, 1)


def test_a_page_that_states_a_denial_is_hidden(write, index, salaries):
    write("a.html", '<meta content="contractors" name="deny_groups"><p>salary')
    assert "permissions of its own" in index("--public", status=1).stderr
    assert salaries(CARL) == 0


@pytest.mark.parametrize(
    ("rules", "found_by_ann"), [('deny_groups = ["contractors"]', 1), ("deny_groups = [", 0)]
)
def test_a_mistyped_pattern_holds_back_no_denial(write, index, salaries, rules, found_by_ann):
    write("hr/a.txt", "salary")
    index("--public")
    write(f"hr/{RULES}", rules)
    write("b.txt")
    assert "--include '.txt'" in index("--public", "--include", ".txt", status=1).stderr
    assert (salaries(CARL), salaries(ANN)) == (0, found_by_ann)
