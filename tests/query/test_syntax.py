import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.http import bearer


def found(portal, q="", **more):
    return "".join(sorted(portal.titles(q, **more)))


def add(portal, **documents):
    portal.add_documents(
        {
            "documentId": f"test://{title}",
            "title": title,
            **(each if isinstance(each, dict) else {"data": each}),
        }
        for title, each in documents.items()
    )


def check(portal, table, **more):
    assert {q: found(portal, q, **more) for q in table} == table


def test_operators_bind_from_not_to_or(portal):
    add(portal, A="red fox", B="red hen", C="blue fox or hen", D="fox one two three red")
    table = {
        "red fox": "AD",
        "blue OR red hen": "BC",
        "red AND hen OR blue": "BC",
        "(blue OR red) hen": "BC",
        "NOT red fox": "C",
        "NOT red OR hen": "BC",
        "fox -red": "C",
        "fox -(red, hen)": "",
        "(blue, one)": "CD",
        "fox or hen": "C",
        '"red fox"': "A",
        '"fox red"': "",
        "red-fox": "A",
        "fox NEAR:3 red": "A",
        "fox NEAR:4 red": "AD",
        "red NEAR (hen OR two)": "BD",
        "<@- fox OR hen -@>": "C",
        "(red fox": "AD",
        'red "fox': "AD",
        "red & fox": "AD",
    }
    check(portal, table)
    assert found(portal, "blue or one", lowercaseOperators=True) == "CD"
    assert found(portal, "fox -red", enableQuerySyntax=False) == "AD"


def test_words_are_stemmed_and_folded_unless_exact(portal):
    add(portal, A="Running cafés", B="run cafe", C="Straße Łódź", D="ＡＢＣ the manager's")
    table = {"runs": "AB", "+run": "B", '"running"': "A", "CAFÉ": "AB", "+CAFÉS": "A", "+cafes": ""}
    check(portal, table | {"strasse lodz": "C", "abc": "D", "manager’s": "D", "cafe\u0301": "AB"})


def test_wildcards_need_their_switches_and_two_leading_letters(portal):
    add(portal, A="planet earth", B="plant")
    check(portal, {"plan*": ""})
    check(portal, {"plan*": "AB", "pl*et": "A", "p*": "", '"pla* earth"': "A", "plan?": ""}, wildcards=True)
    check(portal, {"plan?": "B"}, wildcards=True, questionMark=True)


def test_words_in_any_script_are_found(portal):
    add(
        portal,
        A="我们的搜索引擎很快",
        B="東京でコーヒーを飲みます ｶﾞｲﾄﾞ",
        C="서울에서 회의를 합니다",
        D="ฉันชอบกินข้าวผัด",
        E="मुझे किताब पसंद है",
        F="هذا كِتَاب جديد من أحمد",
        G="Годовой ОТЧЁТ, οδός",
    )
    table = {
        "搜索": "A",
        "索搜": "",
        "コーヒー": "B",
        "東京": "B",
        "京都": "",
        "ガイド": "B",
        "서울": "C",
        "회의": "C",
    }
    table |= {"ข้าว": "D", "ขาว": "", "किताब": "E", "कातिब": "", "كتاب": "F", "отчет": "G", "ΟΔΟΣ": "G"}
    check(portal, table | {"احمد": "F", "كتـــاب": "F"})


def test_fields_are_compared_as_what_they_hold(portal):
    add(portal, A={"who": "Ann Lee", "size": 5}, B={"who": ["Ann", "Bo"], "size": 10.5}, C={"size": "big"})
    table = {
        "@who": "AB",
        "@WHO=ann": "AB",
        "who:lee": "A",
        "@who==ANN": "B",
        '@who == "ann lee"': "A",
        '@who==(bo, "Ann Lee")': "AB",
        "@who<>ann": "AC",
        '@who*="*lee"': "A",
        "@size==5.0": "A",
        "@size>5": "B",
        "@size<=5": "A",
        "@size=5..10.5": "AB",
        "@size==big": "C",
        "@nothing==1": "",
        "@uri": "ABC",
    }
    check(portal, table)


def test_dates_follow_the_time_zone(portal):
    add(portal, A={"date": "2024-03-09T23:30:00Z"}, B={"date": "2024-03-11T04:30:00Z"})
    table = {"@date=2024/03/09": "A", "@date>2024-03-09": "B", "@date<2024/03/09@23:30:01": "A"}
    check(portal, table | {"@date=2024/03/09..2024/03/11": "AB"})
    check(portal, {"@date=2024/03/10": "A"}, timezone="Asia/Tokyo")
    # The clocks went forward, so that day had 23 hours.
    check(portal, {"@date=2024/03/10": "", "@date=2024/03/11": "B"}, timezone="America/New_York")


def test_relative_dates_follow_the_clock(portal):
    portal.clock.advance(hours=36 - portal.clock.now().hour)
    add(portal, A={"date": portal.clock.now().isoformat()})
    check(portal, {"@date=today": "A", "@date=yesterday": "", "@date>now-1h": "A", "@date<today": ""})
    portal.clock.advance(days=1)
    check(portal, {"@date=yesterday": "A", "@date>now-0.5d": "", "@date=now-1mo..now": "A"})


@pytest.mark.parametrize("part", ["aq", "cq", "dq"])
def test_a_bad_expression_is_refused_with_its_position(portal, part):
    headers = bearer(portal.token_for("ann"))
    table = {
        "(a": 2,
        "a)": 1,
        "@size>big": 6,
        "@f==": 4,
        "a OR": 4,
        "f==v": 0,
        "@d>2024/13/01": 3,
        "a NOT": 5,
    }
    for text, position in table.items():
        reply = portal.client.post("/rest/search/v2", json={part: text}, headers=headers)
        assert reply.status_code == 400, text
        assert f"{part} is not valid at position {position}:" in reply.json["message"]


PIECES = [
    *'()"@=<>-+*?:,\\ \0',
    " OR ",
    " NOT ",
    " NEAR ",
    "@f",
    "fox",
    "now-9y",
    "1e999",
    "..",
    "é",
    "ﷺ",
    "语",
]


@pytest.fixture
def token(portal):
    add(portal, A={"data": "fox é ﷺ 语 " * 200, "f": 1})
    return portal.token_for("ann")


@settings(max_examples=200)
@given(q=st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=8).map("".join))
def test_typed_text_never_fails(portal, token, q):
    assert portal.search(q, token=token, wildcards=True, questionMark=True)["totalCount"] in (0, 1)
