"""Erases a scanned table's lines and shading, which make Tesseract take its cells for a drawing."""

from PIL import Image, ImageChops, ImageStat

# A stroke that is longer than this share of the page is not part of a letter.
_LONGEST_STROKE = 1 / 25
_SHORTEST_RULE_PIXELS = 60
# Anything darker is a photograph.
_DARKEST_PAPER = 160
_DARKER_THAN_PAPER = 48
# A second OCR pass is not worth its time if table lines hold less than this share of the ink.
_LEAST_SHARE_OF_INK = 0.1


def without_rules(grey: Image.Image) -> Image.Image | None:
    """Return the page with its table lines erased, or None if it has few or is a photograph."""
    paper = ImageStat.Stat(grey).median[0]
    if paper < _DARKEST_PAPER:
        return None
    length = max(round(max(grey.size) * _LONGEST_STROKE), _SHORTEST_RULE_PIXELS)
    background = ImageChops.darker(_long_runs(grey, length, 1, 0), _long_runs(grey, length, 0, 1))
    ink, in_rules = (sum(each.histogram()[: paper - _DARKER_THAN_PAPER]) for each in (grey, background))
    if in_rules <= ink * _LEAST_SHARE_OF_INK:
        return None
    return ImageChops.invert(ImageChops.subtract(background, grey))


def _long_runs(grey: Image.Image, length: int, across: int, down: int) -> Image.Image:
    """Keep only what stays dark for `length` pixels in one direction: a morphological closing in doubling steps."""
    for combine, sign in ((ImageChops.lighter, 1), (ImageChops.darker, -1)):
        reach = 1
        while reach < length:
            step = min(reach, length - reach)
            grey = combine(grey, ImageChops.offset(grey, sign * step * across, sign * step * down))
            reach += step
    return grey
