"""Older programs print an accent as a character of its own, over its letter. Only its place says which that is."""

import re
import sys
import unicodedata

import pypdfium2 as pdfium
import pypdfium2.raw as raw

_COMBINING = dict(
    zip("¨´`ˆ˜¸ˇ˚˘˙˝", "\u0308\u0301\u0300\u0302\u0303\u0327\u030c\u030a\u0306\u0307\u030b", strict=True)
)
_HAS_LOOSE_ACCENT = re.compile(f"[{''.join(_COMBINING)}]").search
_MAX_ACCENTS = 1000
_LINE_LENGTH = 200


def page_text(layer: pdfium.PdfTextPage) -> str:
    text: str = layer.get_text_range()
    if not _HAS_LOOSE_ACCENT(text):
        return text
    characters = [
        chr(min(raw.FPDFText_GetUnicode(layer, index), sys.maxunicode))
        for index in range(layer.count_chars())
    ]
    boxes = [layer.get_charbox(index) for index in range(len(characters))]
    accents = [index for index, each in enumerate(characters) if each in _COMBINING][:_MAX_ACCENTS]
    for accent in accents:
        left, bottom, right, top = boxes[accent]
        across, up = (left + right) / 2, (bottom + top) / 2
        nearby = range(max(accent - _LINE_LENGTH, 0), min(accent + _LINE_LENGTH, len(characters)))
        under = [
            (
                abs(up - (boxes[index][1] + boxes[index][3]) / 2) / (boxes[index][3] - boxes[index][1] or 1),
                index,
            )
            for index in nearby
            if boxes[index][0] <= across <= boxes[index][2]
            and characters[index].isalpha()
            and index not in accents
        ]
        if under and min(under)[0] < 1.2:
            letter = min(under)[1]
            characters[letter] = characters[letter].replace("ı", "i") + _COMBINING[characters[accent]]
            characters[accent] = ""
            # Stepping back to print it looks like the gap between two words.
            for beside in (accent - 1, accent + 1):
                is_adjacent = abs(letter - accent) <= 2 and min(letter, accent) < beside < max(letter, accent)
                if is_adjacent and characters[beside] == " ":
                    characters[beside] = ""
    placed = any(not characters[index] for index in accents)
    return unicodedata.normalize("NFC", "".join(characters)) if placed else text
