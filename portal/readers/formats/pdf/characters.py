"""Mends a PDF page's text by where its characters are printed: loose accents, and right-to-left ligatures."""

import re
import sys
import unicodedata
from itertools import groupby, pairwise

import pypdfium2 as pdfium
import pypdfium2.raw as raw

_COMBINING = dict(
    zip("¨´`ˆ˜¸ˇ˚˘˙˝", "\u0308\u0301\u0300\u0302\u0303\u0327\u030c\u030a\u0306\u0307\u030b", strict=True)
)
_HAS_LOOSE_ACCENT = re.compile(f"[{''.join(_COMBINING)}]").search
# The range covers Hebrew, Arabic and neighbouring scripts.
RIGHT_TO_LEFT = re.compile("[\u0590-\u08ff]")
_ALEFS = "\u0622\u0623\u0625\u0627"
_MAX_ACCENTS = 1000
_LINE_LENGTH = 200


Box = tuple[float, float, float, float]


def page_text(layer: pdfium.PdfTextPage) -> str:
    text: str = layer.get_text_range()
    if not _HAS_LOOSE_ACCENT(text) and not RIGHT_TO_LEFT.search(text):
        return text
    characters = [
        chr(min(raw.FPDFText_GetUnicode(layer, index), sys.maxunicode))
        for index in range(layer.count_chars())
    ]
    boxes = [layer.get_charbox(index) for index in range(len(characters))]
    printed = characters.copy()
    _reverse_words(characters, boxes, layer)
    _reverse_ligatures(characters, boxes)
    _place_accents(characters, boxes)
    return text if characters == printed else unicodedata.normalize("NFC", "".join(characters))


def _reverse_words(characters: list[str], boxes: list[Box], layer: pdfium.PdfTextPage) -> None:
    """Reverse the right-to-left words that PDFium leaves in printed order, from left to right."""
    for word in re.finditer(f"{RIGHT_TO_LEFT.pattern}{{2,}}", "".join(characters)):
        start, end = word.span()
        runs_rightwards = all(left[0] < right[0] for left, right in pairwise(boxes[start:end]))
        if runs_rightwards and word[0].isalpha() and raw.FPDFText_GetCharAngle(layer, start) == 0:
            characters[start:end], boxes[start:end] = characters[start:end][::-1], boxes[start:end][::-1]


def _reverse_ligatures(characters: list[str], boxes: list[Box]) -> None:
    """Restore the order of a right-to-left ligature's letters, which share a box and which PDFium reverses."""
    for _, group in groupby(range(len(characters)), key=boxes.__getitem__):
        places = list(group)
        letters = characters[places[0] : places[-1] + 1]
        # Alef joins no letter after it, so a ligature that ends in one is the right way round already.
        if len(letters) > 1 and all(map(RIGHT_TO_LEFT.match, letters)) and letters[-1] not in _ALEFS:
            characters[places[0] : places[-1] + 1] = letters[::-1]


def _place_accents(characters: list[str], boxes: list[Box]) -> None:
    """Combine each loose accent with the letter under it. Older programs print the two separately."""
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
            # Moving back to print the accent looks like a gap between words, so remove that space.
            for beside in (accent - 1, accent + 1):
                is_adjacent = abs(letter - accent) <= 2 and min(letter, accent) < beside < max(letter, accent)
                if is_adjacent and characters[beside] == " ":
                    characters[beside] = ""
