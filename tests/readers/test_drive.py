"""Files as people save them: no text is lost, and nothing is skipped in silence."""

import base64
import io
import json
import shutil
from email.message import EmailMessage
from pathlib import Path

import pytest
from PIL import Image

from portal.errors import InvalidInput, TooLarge
from portal.readers.content import Options
from portal.readers.ocr.tesseract import usable_languages
from portal.readers.processes.pool import Limits, Readers, read_safely
from portal.readers.properties import real_title
from tests.support import files
from tests.support.folders import DATA

needs_tesseract = pytest.mark.skipif(not shutil.which("tesseract"), reason="Needs Tesseract.")
KEY = (
    f"-----BEGIN PRIVATE KEY-----\n{base64.b64encode(b'fictional' * 9).decode()}\n-----END PRIVATE KEY-----\n"
)


@pytest.fixture
def found(portal):
    def found(q):
        results = portal.search(q, forgiving=True)["results"]
        return {each["raw"]["filename"]: each for each in results if not each["isPartialMatch"]}

    return found


@pytest.fixture
def without_tesseract(monkeypatch):
    monkeypatch.setattr("portal.readers.ocr.tesseract.shutil.which", lambda _: None)
    return monkeypatch


def forwarded(depth):
    return b"From: a@example.com\nContent-Type: message/rfc822\n\n" * depth + b"From: a@example.com\n\nkernel"


@needs_tesseract
def test_each_query_finds_its_file(portal, index):
    index("--public", path=DATA / "drive")

    def finds(path, q):
        reply = portal.search(
            q, forgiving=True, queryCorrection={"options": {"automaticallyCorrect": "never"}}
        )
        return path in [each["printableUri"] for each in reply["results"] if not each["isPartialMatch"]]

    cases = [line.split("\t") for line in (DATA / "drive.tsv").read_text().splitlines()]
    assert len(cases) > 50
    assert [case for case in cases if not finds(*case)] == []


def test_a_guessed_encoding_is_named_and_the_flag_settles_it(index, found):
    said = index("--public", path=DATA / "encodings").stderr

    assert said.count("name another with --encoding") == 4
    assert all(found(word) for word in ("oddělení", "Pförtner", "déménagement", "Смирнов"))
    assert index("--public", "--encoding", "cp1251", path=DATA / "encodings").stderr == ""
    assert found("Смирнов") and not found("Pförtner")


def test_what_is_kept_out_of_excerpts_is_still_found(write, index, found):
    pages = [["Acme handbook", f"{word} text.", f"Wombat {number}"] for number, word in enumerate("ABCD", 1)]
    write("hr/Ledgers/a.pdf", files.pdf(*pages, info="/Title(Book)"))
    write(
        "b.html", "<title>Site</title><header><h1>Quince</h1></header><main><p>Words<p hidden>Medlar</main>"
    )
    index("--public")

    assert "Wombat" not in found("text")["a.pdf"]["excerpt"]
    assert "Wombat" in found("wombat")["a.pdf"]["excerpt"]
    assert [*found("quince"), *found("medlar"), *found("ledgers")] == ["b.html", "b.html", "a.pdf"]


def test_a_result_says_which_page_or_slide(write, index, found):
    write("a.pdf", files.pdf(["Filler words here."] * 20, [], ["An otter."], ["A stoat."], info="/Title(T1)"))
    write("b.pptx", files.slides())
    write("c.zip", files.archive({"a.pdf": files.pdf(["One."], ["A weasel."])}))
    index("--public")

    assert found("otter")["a.pdf"]["excerptPage"] == 3
    assert found("stoat")["a.pdf"]["excerptPage"] == 4
    assert found("slowly")["b.pptx"]["excerptSlide"] == 1
    assert "excerptPage" not in found("weasel")["c.zip"]


def test_mail_gives_its_text_after_a_picture_and_its_attachments():
    mail = EmailMessage()
    mail["From"], mail["Cc"], mail["Subject"] = "ann@example.com", "Zoë <zoe@example.com>", "Plans"
    mail.set_content("Before")
    mail.add_attachment(files.scan("Logo", kind="PNG")[:100], "image", "png", disposition="inline")
    mail.add_attachment("After", disposition="inline")
    mail.add_attachment(files.archive({"in/a.docx": files.word()}), "application", "zip", filename="all.zip")
    mail.add_attachment(b"%PDF-1.4", "application", "pdf", filename="torn.pdf")

    result = read_safely("eml", bytes(mail))

    assert all(
        word in result.content.text for word in ("Before", "After", "in/a.docx", "28 days", "torn.pdf")
    )
    assert "zoe@example.com" in result.content.margins
    assert result.findings.notes == [
        "In torn.pdf: It is damaged, or not what its name says. Save or copy it again."
    ]


def test_nesting_ends_at_five_and_says_so():
    assert "kernel" in read_safely("eml", forwarded(5)).content.text
    deeper = read_safely("eml", forwarded(6))
    assert "kernel" not in deeper.content.text
    assert "nested more than 5 deep" in deeper.findings.notes[0]


def test_members_count_towards_their_containers_size():
    inner = files.archive({"zeros.bin": bytes(40 * 2**20)})
    with pytest.raises(TooLarge, match="after decompression"):
        read_safely("zip", files.archive({f"{number}.zip": inner for number in range(3)}))


def test_bombs_are_refused_and_the_run_goes_on(write, index, found):
    Image.new("1", (20_000, 20_000)).save(huge := io.BytesIO(), "PNG")
    write("huge.png", huge.getvalue())
    write("deep.eml", forwarded(1000))
    write("bomb.zip", files.archive({"a.txt": bytes(101 * 2**20)}))
    write("z.txt", "heron")

    said = index("--public", status=1).stderr

    assert all(
        cause in said for cause in ("pixels, past the limit", "nested far more", "after decompression")
    )
    assert found("heron")
    assert found("bomb")["bomb.zip"]["downloadUri"] is None


def test_a_file_without_text_is_found_by_its_name_and_says_why(write, index, found, without_tesseract):
    write("Empty plan.txt", "")
    write("Boiler plan.pdf", files.scan("Passed"))
    write("Locked plan.xlsx", files.workbook())
    index("--public")
    write("Locked plan.xlsx", files.with_password(files.workbook(), "secret"))

    assert "apt install tesseract-ocr" in index("--public", status=1).stderr
    assert {name: each["excerpt"] for name, each in found("plan").items()} == {
        "Empty plan.txt": "It holds no text.",
        "Boiler plan.pdf": "It is a scan or a picture, and its text has not been recognised.",
        "Locked plan.xlsx": "It is encrypted. Save a copy without the password.",
    }
    assert not found("rent")


def test_a_workbook_that_excel_opens_unasked_is_read():
    assert (
        "Rent" in read_safely("xlsx", files.with_password(files.workbook(), "VelvetSweatshop")).content.text
    )


@needs_tesseract
def test_scans_are_read_once_tesseract_is_there_and_only_once(write, index, found, without_tesseract):
    write("a.tiff", files.scan("The first page", "The greenhouse stays", kind="TIFF"))
    write("b.pdf", files.scan("The tenant keeps the orchard in good repair\n" * 6, turned=90))
    index("--public")
    without_tesseract.undo()

    assert index("--public").stdout == "docs: 2 updated.\n"
    assert found("greenhouse")["a.tiff"]["excerptPage"] == 2
    assert found("orchard")
    assert index("--public").stdout == "docs: 2 unchanged.\n"


@needs_tesseract
def test_text_files_are_searchable_before_any_scan_is_read(write, index, found, monkeypatch):
    from portal.ingest.folders.intake import Intake

    write("a.png", files.scan("A ferret", kind="PNG"))
    write("b.txt", "heron")
    meanwhile, recognise = [], Intake.recognise
    monkeypatch.setattr(
        Intake, "recognise", lambda *each: (meanwhile.extend(found("heron")), recognise(*each))
    )

    assert index("--public").stdout == "docs: 2 added.\n"
    assert (meanwhile, list(found("ferret"))) == (["b.txt"], ["a.png"])


@needs_tesseract
def test_a_long_scan_is_not_lost_to_a_time_limit():
    data = files.scan(*(f"Page {number} of the lease" for number in range(8)))
    readers = Readers(Limits(seconds=2))
    try:
        assert "Page 7" in readers.read("pdf", data, Options(languages="eng")).content.text
        hurried = readers.read("pdf", data, Options(languages="eng", recognition_seconds=0.001))
    finally:
        readers.close()
    assert hurried.content.text.split() == ["Page", "0", "of", "the", "lease"]
    assert "Time ran out" in hurried.findings.notes[0]


@needs_tesseract
def test_a_missing_language_is_named():
    with pytest.raises(InvalidInput, match="names 'klingon'"):
        usable_languages(["eng", "klingon"])


def test_private_keys_are_never_indexed_or_handed_out(write, index, found):
    write("was.txt", "fictional")
    write("guide.txt", "A fictional key starts with -----BEGIN PRIVATE KEY----- and is secret.")
    index("--public")
    for name in ("id_rsa", "server.pem", "was.txt"):
        write(name, KEY)
    write("account.json", json.dumps({"private_key": KEY}))
    write("kubeconfig", b"client-key-data: " + base64.b64encode(KEY.encode()))
    write("keys.zip", files.archive({".ssh/id_rsa": KEY, "notes.txt": "fictional"}))
    write("runbook.md", f"A fictional key:\n\n```\n{KEY}```")

    assert "private key (5)" in index("--public").stdout
    left = found("fictional")
    assert {name: bool(each["downloadUri"]) for name, each in left.items()} == {
        "guide.txt": True,
        "keys.zip": False,
        "runbook.md": False,
    }
    assert not found(KEY.splitlines()[1])


def test_every_file_is_accounted_for(root, write, index, seen):
    names = ("a.md", "b.log", "Drafts [old]/c.md", "hr/2024/d.md", "hr/e.MD", ".f.md")
    for name in names:
        write(name)
    index("--public")

    flags = ("--include", "*.md", "--exclude", "Drafts [old]", "--exclude", "hr/2024/**")
    said = json.loads(index("--public", *flags, "--json", "--list-skipped").stdout)

    assert seen() == ["a", "e"]
    assert (said["unchanged"], said["removed"], said["passed_over"]) == (2, 3, {"excluded": 3, "hidden": 1})
    assert {"path": str(root / "b.log"), "kind": "excluded"} in said["skipped"]


def test_the_console_forgets_a_failure_once_it_is_mended(instance, root, write, index):
    write("docs/a.pdf", "damaged")
    write("docs/b.pdf", "damaged")
    lines = write("docs.jsonl", "{")
    index("--public", path=root / "docs", status=1)
    index("--public", path=lines, status=1)

    def failing():
        return sorted(Path(each.place).name for each in instance.failures.latest("test"))

    write("docs/a.pdf", files.pdf(["Mended"]))
    index("--public", path=root / "docs", status=1)
    assert failing() == ["b.pdf", "docs.jsonl:1"]
    index("--public", path=write("docs.jsonl", '{"documentId": "a"}'))
    assert failing() == ["b.pdf"]


def test_jsonl_warns_once_when_a_date_or_number_stays_text(write, index):
    fields = {"due": "03/04/2025", "sent": "March 4, 2025", "price": "12.50", "zip": "12345", "part": "00731"}
    lines = (json.dumps({"documentId": name, "date": "2025-03-04", **fields}) for name in "ab")
    said = index("--public", path=write("a.jsonl", "\n".join(lines))).stderr
    assert [line.split("`")[1] for line in said.splitlines()] == ["due", "sent", "price"]


def test_files_indexed_by_an_older_reader_are_read_again(write, index, monkeypatch):
    write("a.docx", files.word())
    with monkeypatch.context() as older:
        older.setattr("portal.ingest.folders.stamps._READERS_VERSION", 1)
        older.setattr("portal.readers.content.Content.searchable", "Less text")
        index("--public")
    assert index("--public").stdout == "docs: 1 updated.\n"


@pytest.mark.parametrize(
    "title",
    [
        "Unbenannt 1",
        "Présentation PowerPoint",
        "Слайд 1",
        "无标题",
        "SKM_C224e19031210120",
        "Scanned Document",
    ],
)
def test_a_programs_or_scanners_title_is_junk(title):
    assert real_title(title) is None
    assert real_title(f"Budget for {title}")


def test_a_pattern_that_matches_nothing_is_named_and_removes_nothing(write, index, seen):
    write("a.txt")
    assert "--exclude 'HR': Warning" in index("--public", "--exclude", "HR").stderr
    assert "--include '*.text': Warning" in index("--public", "--include", "*.text", status=1).stderr
    assert seen() == ["a"]


@pytest.mark.parametrize(
    ("extension", "data", "text"),
    [
        ("rtf", rb"{\rtf1\ansi {\revised new}{\deleted\revauthdel1 old} end}", "new end"),
        (
            "ics",
            b"BEGIN:VCALENDAR\r\nSUMMARY:One\\nTwo thr\r\n ee",
            "BEGIN:VCALENDAR\nSUMMARY:One\nTwo three",
        ),
        (
            "mbox",
            b"From a x\nFrom: a\nDate: 1\nContent-Transfer-Encoding: base64\n\nb3R0ZXI=\n\n" * 2,
            "otter\n\notter",
        ),
    ],
)
def test_text_is_read_as_its_program_shows_it(extension, data, text):
    assert read_safely(extension, data).content.text == text


def test_markdown_keeps_words_in_angle_brackets():
    content = read_safely("md", b"Dear <Customer Name>,<br>see <b>List<parrot></b>.").content
    assert content.margins.split("\n") == ["Customer Name", "parrot"]


@needs_tesseract
def test_a_short_scan_is_read_upside_down():
    scan = files.scan("Invoice for the flamingo\nDue in thirty days", kind="PNG", turned=180)
    assert "flamingo" in read_safely("png", scan, Options(languages="eng")).content.text
