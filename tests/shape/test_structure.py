"""Headings, lists, pages, messages and titles, on a document's page and for an assistant."""

import base64
from email.message import EmailMessage

import docx
import pptx
import pytest

from portal.readers.dates import date_in_name
from portal.readers.formats.html.page import read_html
from portal.readers.formats.markdown.document import read_markdown
from tests.support import files
from tests.support.http import PASSWORD, sign_in

PROSE = (
    "<p>Permits are issued at reception to anyone who has worked here for a month, on showing a badge.</p>"
)
MENU = '<a href="a.html">Canteen</a> <a href="b.html">Leave</a> <a href="c.html">Parking</a>'


def texts(page, selector):
    return [each.text() for each in page.css(selector)]


def test_word_keeps_its_headings_and_numbers(write, index, ann):
    document = docx.Document()
    for heading, item in (("Fees", "Pay monthly."), ("Disputes", "Go to arbitration.")):
        document.add_heading(heading)
        document.add_paragraph(item, "List Number")
    document.save(write("Terms.docx"))
    index("--public")

    assert (ann.first("arbitration")["title"], ann.first("arbitration")["excerptSection"]) == (
        "Terms",
        "Disputes",
    )
    assert [each.attributes["start"] for each in ann.page("arbitration").css("ol")] == ["1", "2"]
    assert ann.fetched("arbitration") == "## Fees\n\n1. Pay monthly.\n\n## Disputes\n\n2. Go to arbitration."


def test_pages_and_slides_are_labelled(write, index, ann):
    deck = pptx.Presentation()
    for title in ("Plans", "", "Quince"):
        deck.slides.add_slide(deck.slide_layouts[5]).shapes.title.text = title
    deck.save(write("a.pptx"))
    write("b.pdf", files.pdf(["Cover"], ["A medlar tree"]))
    index("--public")

    assert texts(ann.page("quince"), ".page-label") == ["Slide 1", "Slide 2", "Slide 3"]
    assert ann.first("quince")["excerptSlide"] == 3
    assert ann.fetched("quince").endswith("[Slide 3]\n\n### Quince")
    assert "[Page 2]\n\nA medlar tree" in ann.fetched("medlar")


def test_a_message_shows_its_headers_and_sets_attachments_apart(write, index, ann):
    message = EmailMessage()
    headers = {"From": "Bob <bob@example.com>", "To": "ann@example.com", "Subject": "Stock"}
    for name, value in (headers | {"Date": "Tue, 05 Mar 2024 12:00:00 +0000"}).items():
        message[name] = value
    message.set_content("See <the> list.")
    message.add_attachment(b"Item,Count\nquince,4\n", "text", "csv", filename="list.csv")
    write("a.eml", bytes(message))
    index("--public")

    result, page = ann.first("quince"), ann.page("quince")

    assert (result["excerptAttachment"], result["excerptRow"]) == ("list.csv", 2)
    assert texts(page, ".message-header b") == ["From:", "To:", "Date:"]
    assert (texts(page, "h2.attachment"), texts(page, "th")) == (["list.csv"], ["Item", "Count"])
    assert "See <the> list." in page.text() and "excerptAttachment" not in ann.first("see")
    assert "**To:** ann@example.com" in ann.fetched("quince") and ann.results("date") == []


def test_markdowns_dialects_are_rendered(write, index, ann):
    source = (
        "13. Quince[^a]\n14. Medlar\n\n## Keys {#2nd-rotation}\n\n> [!TIP] Early\n> Rotate.\n\n"
        ":::note[Why]\nSafer.\n:::\n\n"
        "[Up](#2nd-rotation) [[#Keys]] [dead](#nowhere)\n{: .lead}\n\n[^a]: A fruit.\n"
    )
    write("a.md", source)
    index("--public")

    page, links = ann.page("quince"), ann.links("quince")

    assert not set("{}^:!") & set(page.text())
    assert page.css_first("ol").attributes["start"] == "13" and "13. Quince" in ann.fetched("quince")
    assert texts(page, ".admonition-title") == ["Early", "Why"]
    assert (links["Up"], links["Keys"], links["dead"]) == ("#h-2ndrotation", "#h-keys", None)


@pytest.mark.parametrize(
    ("tag", "words"),
    [
        ('{% slack_channel "people-ops" %}', "people-ops"),
        ("{% channel people-ops %}", "people-ops"),
        ('{{< channel name="people-ops" >}}', "people-ops"),
        ("{{ page.owner }}", "Payroll"),
        ("{{ site.support_channel | upcase }}", "[support_channel]"),
        ('{% if team == "x" %}chat{% endif %}', "chat"),
    ],
)
def test_a_tag_leaves_its_words_in_the_sentence(tag, words):
    assert read_markdown(f"---\nowner: Payroll\n---\nAsk in {tag} today.").text == f"Ask in {words} today."


def test_a_title_shows_no_markup():
    title = "Logging in &amp; <em>out</em> of List<Item>"
    assert read_markdown(f"---\ntitle: {title}\n---\nText").title == "Logging in & out of List<Item>"


def test_a_note_of_several_sections_is_named_by_its_file_unless_that_says_nothing(write, index, seen):
    write("Weekly sync.md", "# Agenda\n\nOne.\n\n# Notes\n\nTwo.")
    write("README.md", "# Walnut\n\nThree.\n\n# Install\n\nFour.")
    index("--public")
    assert seen() == ["Walnut", "Weekly sync"]


@pytest.mark.parametrize(
    ("head", "body"),
    [
        ("Acme", f"<div>{MENU}</div><h1>Parking</h1>{PROSE}"),
        ("Acme", f"<div><h1>Parking</h1>{PROSE}</div><div><h3>More</h3><ul><li>{MENU}</ul></div>"),
        ("Acme", f"<table><tr><td>{MENU}<td><h1>Parking</h1>{PROSE}</table>"),
        ("Acme", f'<h1><a href="/">Acme</a></h1><p>{MENU} › Parking</p><div><h1>Parking</h1>{PROSE}</div>'),
        ("Parking | Acme", f"<header><h1>Acme</h1>{MENU}</header><div><h2>Parking</h2>{PROSE}</div>"),
        ("Acme – Parking", f'<div><a href="index.html">Acme</a> {MENU}</div><div>{PROSE}</div>'),
        ("Acme", f"<div>{MENU}</div><main><h1>Parking</h1>{PROSE}</main><div>{MENU}</div>"),
    ],
)
def test_a_page_has_its_own_title_and_none_of_its_sites_menu(head, body):
    content = read_html(f"<title>{head}</title><body>{body}")
    assert (content.title, "Permits" in content.text, "Canteen" in content.searchable) == (
        "Parking",
        True,
        False,
    )


@pytest.mark.parametrize(
    "body", [f"<h1>Links</h1>{PROSE}<ul><li>{MENU}</ul>", f"<div><h1>Links</h1></div><p>{MENU}"]
)
def test_links_that_are_a_pages_content_stay(body):
    assert "Canteen" in read_html(body).text


def test_letters_do_not_share_their_letterheads_title(write, index, seen):
    def letter(*lines):
        drawn = "".join(f"BT /F {size} Tf 72 {y} Td ({text}) Tj ET " for size, y, text in lines)
        return files.pdf(drawn)

    head = [(24, 740, "Larkspur Holdings"), (9, 724, "12 Mill Road, Leeds. Tel 0113 496 0000")]
    body = (11, 600, "Your rent rises in May, as the lease that you signed allows.")
    write("a.pdf", letter(*head, (15, 650, "Notice of a new rent"), body))
    write("Reminder.pdf", letter(*head, body))
    write("c.pdf", letter((24, 700, "Annual report"), (15, 650, "Introduction"), body))
    index("--public")
    assert seen() == ["Annual report", "Notice of a new rent", "Reminder"]


@pytest.mark.parametrize(
    ("name", "day"),
    [
        ("scan_20210413_1200.pdf", "2021-04-13"),
        ("Minutes 13.04.2021.docx", "2021-04-13"),
        ("Minutes April 13, 2021.md", "2021-04-13"),
        ("Minutes 03-04-2021.md", None),
        ("2021-04-13 to 2021-04-20.md", None),
        ("Invoice 20219999.pdf", None),
        ("v1.2.2021x3 order 120210413.txt", None),
    ],
)
def test_a_date_is_taken_from_a_name_only_if_it_is_certain(name, day):
    assert (found := date_in_name(name)) is day is None or str(found.date()) == day


def test_a_renamed_file_takes_the_date_in_its_new_name(write, index, portal):
    path = write("2021-04-13 Minutes.txt")
    index("--public")
    path.rename(path.with_name("2021-04-14 Minutes.txt"))
    index("--public")
    assert portal.titles(aq="@date==2021/04/14") == ["2021-04-14 Minutes"]


def test_an_embedded_picture_leaves_its_description_and_the_rest_of_the_page(write, index, ann):
    picture = base64.b64encode(bytes(900_000)).decode()
    write("a.html", f'<p>Before</p><img alt="A plan" src="data:image/png;base64,{picture}"><p>Quince</p>')
    index("--public")
    assert ann.page("quince").text() == "Before[Picture: A plan]Quince"


def test_a_file_that_cannot_be_read_is_found_by_name_and_counted(write, index, portal):
    write("Archive 2019.pst", b"!BDN" + bytes(range(256)))
    assert "Found by name only, having no text: 1." in index("--public").stdout
    portal.add_user("root@example.com", password=PASSWORD, admin=True)
    sign_in(portal.client, "root@example.com")

    [result] = portal.search("archive")["results"]

    assert (result["raw"]["filetype"], result["downloadUri"]) == ("pst", None)
    assert "1 found by name only" in portal.client.get("/admin/").text
