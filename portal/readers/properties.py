"""Tells a file's real title and author from what a program left there."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from msgspec.structs import replace

from portal.readers.content import Content

# A title made only of these words, and of numbers, was left by a program or a scanner.
_PLACEHOLDERS = """
    anonymous layout
    untitled unknown unspecified no none title new default blank microsoft office word excel powerpoint document doc
    presentation slide book workbook sheet print page pdf file image img dsc scan scans scanned
    unbenannt ohne kein titel neues dokument präsentation folie mappe tabelle gescanntes
    sans titre nouveau présentation diapositive classeur feuil feuille numérisation numérisé
    sin sem senza título titolo nuevo documento presentación presentazione apresentação standard de di do del
    diapositiva diapositivo libro livro cartel hoja foglio planilha folha escaneado digitalizado scansione
    naamloos geen presentatie dia blad namnlös navnløs uten uden nimetön névtelen adsız başlıksız sunusu
    bez tytułu názvu prezentacja programu prezentace aplikace slajd snímek arkusz zeszyt sešit
    без имени названия безымянный документ презентация слайд книга лист скан
    无标题 未命名 無標題 文档 文件 演示文稿 簡報 幻灯片 投影片 工作簿 工作表 無題 文書 プレゼンテーション スライド
    제목 없음 문서 프레젠테이션 슬라이드
"""
_PLACEHOLDER_WORDS = frozenset(_PLACEHOLDERS.split())
_JUNK_TITLE = re.compile(
    r"generated (by|using) \S+|microsoft (office )?(word|powerpoint|excel|outlook) - .*"
    r"|full page (photo|fax print).*|about:blank|docusign envelope id.*"
    r"|.*\.(docx?|pptx?|xlsx?|pdf|dvi|tex|ps|rtf|txt|odt|indd|qxd|html?|jpe?g|tiff?|png|cdr|pub|rpt)"
    r"|[a-z]:\\.*|(scanned (from|by|with|using)|camscanner|adobe scan|microsoft lens|office lens)\b.*"
    # A scanner's model and the time, such as SKM_C224e19031210120.
    r"|(s?km(bt)?|cc[efi]|brn|brw|rnp|[ma][xr]-?\d|xerox|canon|epson|ricoh|toshiba|kyocera)\S*\d{6}\S*"
    r"|\S*\d{12}\S*",
    re.IGNORECASE,
)
_JUNK_AUTHOR = re.compile(
    r"unknown|anonymous|admin(istrator)?|owner|author|(microsoft office |windows )?user|python-docx|openpyxl",
    re.IGNORECASE,
)
_OPENING_BLOCK = re.compile(r"<(p|h\d)>(?!<img)(?:(?!<br>).)*?</\1>", re.DOTALL)
LONGEST_HEADING = 200


def real_title(stated: str | None) -> str | None:
    title = " ".join((stated or "")[:2000].split())
    is_placeholder = _PLACEHOLDER_WORDS.issuperset(re.findall(r"[^\W\d_]+", title.lower()))
    return None if is_placeholder or _JUNK_TITLE.fullmatch(title) else title


def described(content: Content, stated: Mapping[str, str], shown: str | None = None) -> Content:
    """Add a title and Dublin Core properties. `shown` is a title on the page, which beats the stated one.

    Without either, an opening heading is the title, unless it only starts the first of several sections.
    """
    first_line = content.text[: LONGEST_HEADING + 1].partition("\n")[0]
    opening = _OPENING_BLOCK.match(content.html)
    heading = first_line if opening and opening[1] != "p" else None
    is_section = opening is not None and content.html.count(f"<{opening[1]}>") > 1
    titles = (real_title(each) for each in (shown, stated.get("title"), None if is_section else heading))
    title = next((each for each in titles if each and len(each) <= LONGEST_HEADING), None)
    if title == first_line and "\n" in content.text:
        html = content.html[opening.end() :] if opening else content.html
        content = replace(content, text=content.text[len(first_line) + 1 :], html=html)
    date = None
    with suppress(ValueError):
        date = datetime.fromisoformat(stated.get("modified") or stated.get("created") or "")
    others = (real_title(stated.get(name)) for name in ("subject", "keywords", "description"))
    metadata = properties(stated.get("creator"), date)
    content = replace(content, title=title, metadata=metadata, first_heading=real_title(heading))
    return content.with_margins(real_title(stated.get("title")), *others)


def properties(author: str | None, date: datetime | None) -> dict[str, Any]:
    """Return the author and date as metadata, leaving out placeholders. The time zone defaults to UTC."""
    found: dict[str, Any] = {}
    if author and not _JUNK_AUTHOR.fullmatch(author.strip()):
        found["author"] = author[:1000]
    # Programs that do not know the date write their epoch.
    if date and 1980 < date.year < 9999:
        found["date"] = date.replace(tzinfo=date.tzinfo or UTC, microsecond=0).isoformat()
    return found
