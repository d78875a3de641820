"""Markdown as site generators keep it: with front matter and template tags."""

import json

import pytest

from portal.readers.formats.markdown.document import read_markdown

LAUGHS = "a0: &a0 [x, x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(30))


@pytest.mark.parametrize(
    "tag",
    [
        '{% include "note.html" %}',
        '{{< figure src="a.png" >}}',
        "{%- assign a =\n  1 -%}",
        '{% comment %}\nSay "this" later.\n\n{{ x }}{% endcomment %}',
    ],
)
def test_a_tag_is_left_out_except_in_code(tag):
    assert read_markdown(f"Before {tag} after.\n\n<div>{tag}</div>").searchable == "Before after."
    assert read_markdown(f"```\n{tag}\n```").text == " ".join(tag.split())


@pytest.mark.parametrize(
    "text", ["Write `{{ name }}` there.", "A stray {{ here.\n\nAnd }} there.", "sitetag0x `{{a}}`"]
)
def test_what_only_looks_like_a_tag_stays(text):
    assert read_markdown(text).text.split() == text.replace("`", "").split()


@pytest.mark.parametrize(
    ("written", "path"),
    [
        ('{% page "/leave/" %}#sick', "/leave/#sick"),
        ("{% link hr/leave.md %}", "hr/leave.md"),
        ('{{< relref "leave.md" >}}', "leave.md"),
        ("{{ '/leave/' | relative_url }}", "/leave/"),
        ("{{ site.url }}/leave/", "/leave/"),
    ],
)
def test_a_link_leads_to_the_path_that_its_tag_names(written, path):
    content = read_markdown(f'[Leave]({written}) and <a href="{written}">more</a>')
    assert (content.text, content.html.count(f'href="{path}"')) == ("Leave and more", 2)


@pytest.mark.parametrize(
    "front",
    [
        "\n---\ntitle: >\n  Parental\n  leave\ntags: [hr]\nupdated: June 22, 2018\n---",
        "---\r\n# A comment\r\nTitle:\r\n  Parental leave\r\ntags:\r\n- hr\r\ndate: 2018-06-22 02:00 +0200\r\n...",
        '+++\ntitle = "Parental leave"\ntags = ["hr"]\ndate = 2018-06-22\n+++',
        "---\ntitle: Parental leave\nbroken: a: [b\ntags: [hr]\ndate: 22 June 2018\n---",
        f"---\ntitle: Parental leave\ntags: [hr]\ndate: 22/06/2018\n{LAUGHS}---",
        "---\nbase: &b {x: &t [hr]}\n<<: *b\ntitle: Parental leave\ntags: *t\ndate: 2018-06-22\n---",
    ],
    ids=["folded", "windows", "toml", "broken", "endless aliases", "aliases"],
)
def test_front_matter_gives_the_title_and_fields(portal, write, index, front):
    write("a.md", f"{front}\nTwelve weeks.")
    index("--public")

    (result,) = portal.search(aq="@date==2018/06/22")["results"]
    assert (result["title"], result["excerpt"], result["raw"]["tags"]) == (
        "Parental leave",
        "Twelve weeks.",
        ["hr"],
    )


def test_values_stay_as_written_unless_they_are_surely_dates():
    written = {"version": "1.10", "country": "NO", "due": "03/04/2025", "release": "2024.1.2"}
    front = "".join(f"{key}: {value}\n" for key, value in written.items())
    assert read_markdown(f"---\n{front}---\n").metadata == written


def test_prose_between_rules_is_text():
    assert read_markdown("---\n\nA motto.\n\n---\nMore.").text == "A motto.\nMore."


@pytest.mark.parametrize(
    "front",
    [
        "\n---\ndeny_groups: [contractors]\n---",
        "---\ntitle: a: b\ndeny_groups: [contractors\n---",
        "---\ntitle: Pay\n  deny_groups: contractors\n---",
        "---\ntitle:\n  deny_groups: contractors\n---",
        '---\ntitle: "Pay\ndeny_groups: contractors\nby: Ann"\n---',
        "---\naccess: {x: 1, 'deny_groups': [contractors\n---",
        "---\naccess:\n  deny_groups: [contractors]\n---",
        "---\ndeny_groups: contractors\n",
        "---\ntitle: a: b\npublic: false # for now\n---",
        "+++\ndeny_groups = [contractors\n+++",
        f"---\n{LAUGHS}deny_groups: contractors\n---",
        f"---\nx: {'[' * 5000}\ndeny_groups: contractors\n---",
        f"---\nx: {'y' * 60_000}\ndeny_groups: contractors\n---",
    ],
    ids=lambda front: repr(front[:30]),
)
def test_a_denial_in_front_matter_hides_the_document_however_it_is_written(write, index, seen, front):
    text = f"{front}\nsalary"
    record = json.dumps({"documentId": "a", "fileExtension": ".md", "data": text})
    for path in (write("a.md", text), write("a.jsonl", record)):
        assert "permissions" in index("--public", path=path, status=1).stderr
    assert seen() == []
