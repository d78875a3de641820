import pytest

from tests.support.http import bearer

DOCUMENTS = [
    {
        "documentId": "a",
        "name": "Red trail shoe",
        "price": 10,
        "sale": True,
        "tags": ["x", "y"],
        "date": "2025-01-31",
    },
    {"documentId": "b", "name": "Shoe", "price": 20.5, "sale": False, "tags": ["y"]},
    {"documentId": "C", "name": "Hat (red), a || b", "price": -3},
]


def search(portal, filter_by):
    return portal.client.post(
        "/rest/search", json={"filterBy": filter_by}, headers=bearer(portal.token_for("u"))
    )


def test_the_grammar(portal):
    portal.add_documents(DOCUMENTS)
    expected = {
        " ": "Cab",
        "name:shoe": "ab",
        "name:shoe red": "a",
        'name:"shoe red"': "",
        'name:"trail shoe"': "a",
        "name:=shoe": "b",
        "name : = Shoe ": "b",
        "name:!shoe": "C",
        "name:!=shoe": "Ca",
        "name:tra*": "a",
        "name:=sh*": "b",
        "name:=`sh*`": "",
        "name:=`Hat (red), a || b`": "C",
        "name:[hat, trail]": "Ca",
        "name:=[shoe,`red trail shoe`]": "ab",
        "name:!=[shoe, hat]": "Ca",
        "name:![shoe]": "C",
        "price:10": "a",
        "price:!=10": "Cb",
        "price:<10": "C",
        "price:<=10": "Ca",
        "price:[10..20.5]": "ab",
        "price:-5..0": "C",
        "price:[<0, 10, 100..200]": "Ca",
        "sale:true": "a",
        "sale:=false": "b",
        "tags:=x && tags:=y": "a",
        "date:>=2025-01-31": "a",
        "id:[a, c, z]": "a",
        "id:!=a": "Cb",
        "id:*": "Cab",
        "unknown:=1": "",
        "price:10 || price:-3 && sale:false": "",
        "price:10 || (price:-3 && sale:false)": "a",
    }
    found = {
        text: "".join(sorted(each["uri"] for each in search(portal, text).json["results"]))
        for text in expected
    }
    assert found == expected


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("price:", "position 6"),
        ("price:=``", "empty"),
        ("(price:1", "closing parenthesis"),
        ("price:1) || (price:2", "position 7"),
        ("price:>cheap", "needs a number"),
        ("name:`open", "position 5"),
        ("no colon", "position 0"),
        ("place:(48.9, 2.3, 5 km)", "geo filters are not supported"),
        ("$authors(name:=Ann)", "joins are not supported"),
        ("parts.{name:=a && size:>1}", "nested objects are not supported"),
        ("(" * 33 + "a:1" + ")" * 33, "nesting limit of 32"),
        (" || ".join(["a:1"] * 51), "limit of 100"),
    ],
)
def test_a_bad_filter_is_a_400_that_says_why(portal, text, named):
    reply = search(portal, text)
    assert reply.status_code == 400
    assert named in reply.json["message"]
