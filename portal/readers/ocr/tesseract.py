"""Recognises the text in pictures with Tesseract, where that is installed."""

import io
import os
import re
import shutil
import subprocess
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from statistics import fmean

from PIL import Image

from portal.errors import InvalidInput
from portal.readers.content import Content
from portal.readers.job import Job
from portal.readers.ocr.table_lines import without_rules
from portal.readers.refusals import Interrupted
from portal.shape.marks import MARGINS_START

PAGE_SECONDS = 100
# This is an A3 page at 300 dots an inch.
MAX_PIXELS = 17_000_000
HOW_TO_INSTALL = (
    "Install Tesseract (`apt install tesseract-ocr` or `brew install tesseract`) and index them again."
)

# Below this, out of 100, a line is more likely the grain of a photograph than words.
_LEAST_CONFIDENCE = 35
_CONFIDENCE_WHEN_UPRIGHT = 65
_FEW_LINES = 12
_BETWEEN_UNSPACED = re.compile("(?<=[\u0e00-\u0e7f\u3000-\u9fff]) (?=[\u0e00-\u0e7f\u3000-\u9fff])")

Line = list[tuple[float, str]]
"""A line's words, as pairs of Tesseract's confidence and the word."""


def usable_languages(wanted: Sequence[str]) -> str:
    """Return the value for `Options.languages`, or "" if Tesseract is missing or turned off."""
    if list(wanted) == ["off"] or not (program := shutil.which("tesseract")):
        return ""
    names = [name for each in wanted for name in each.split("+")]
    if missing := [name for name in names if name not in _installed(program)]:
        raise InvalidInput(
            f"PORTAL_OCR_LANGUAGES names {missing[0]!r}, but Tesseract has only {', '.join(_installed(program))}. "
            "Install the language, as with `apt install tesseract-ocr-deu`, or choose from those."
        )
    return "+".join(names)


def recognise(draw: Callable[[], Image.Image], job: Job) -> str:
    """Return the text in the greyscale picture that `draw` returns. `draw` is called only if OCR will run."""
    job.findings.has_scans = True
    if not job.options.languages:
        return ""
    if job.recognition_seconds >= job.options.recognition_seconds:
        job.note("Time ran out before all its scans were recognised. Index it from a folder, or split it.")
        return ""
    started = time.monotonic()
    try:
        with job.off_the_clock():
            readings = [_lines(picture := draw(), job.options.languages)]
        # Erasing a table's lines also erases light text on a dark band, so both readings count.
        with suppress(subprocess.TimeoutExpired), job.off_the_clock():
            if plain := without_rules(picture):
                readings.append(_lines(plain, job.options.languages))
        best, *others = map(_text, sorted(readings, key=_sure_letters, reverse=True))
        return Content(best).with_margins(*others).searchable.replace(MARGINS_START, "\n")
    except subprocess.TimeoutExpired:
        job.note(f"A page was not recognised within {PAGE_SECONDS} seconds. Scan it again, more cleanly.")
        return ""
    finally:
        job.recognition_seconds += time.monotonic() - started


def _lines(picture: Image.Image, languages: str) -> list[Line]:
    lines = _words(_run(picture, languages))
    # A few lines are too little for Tesseract to notice that they are upside down.
    if 0 < _confidence(lines) < _CONFIDENCE_WHEN_UPRIGHT and len(lines) <= _FEW_LINES:
        return max(lines, _words(_run(picture.rotate(180), languages)), key=_confidence)
    return lines


def _run(picture: Image.Image, languages: str) -> str:
    picture.save(stream := io.BytesIO(), "PPM")
    program = shutil.which("tesseract") or "tesseract"
    # Tesseract also reads pages that were scanned sideways, if its orientation data is installed.
    layout = "1" if "osd" in _installed(program) else "3"
    command = [program, "stdin", "stdout", "-l", languages, "--psm", layout, "-c", "tessedit_create_tsv=1"]
    environment = os.environ | {"OMP_THREAD_LIMIT": "1"}
    done = subprocess.run(
        command, input=stream.getvalue(), capture_output=True, timeout=PAGE_SECONDS, env=environment
    )
    if done.returncode:
        raise Interrupted(
            "Tesseract failed on it. Check that `tesseract --list-langs` works, or scan it again."
        )
    return done.stdout.decode(errors="replace")


def _words(table: str) -> list[Line]:
    lines = defaultdict(list)
    for row in table.splitlines()[1:]:
        if len(cells := row.split("\t")) == 12 and cells[11].strip():
            lines[tuple(cells[1:5])].append((float(cells[10]), cells[11]))
    return list(lines.values())


def _confidence(lines: list[Line]) -> float:
    return fmean(confidence for line in lines for confidence, _ in line) if lines else 0


def _sure_letters(lines: list[Line]) -> float:
    return sum(confidence * sum(map(str.isalnum, word)) for line in lines for confidence, word in line)


def _text(lines: list[Line]) -> str:
    sure = (line for line in lines if _confidence([line]) >= _LEAST_CONFIDENCE and _sure_letters([line]))
    return _BETWEEN_UNSPACED.sub("", "\n".join(" ".join(word for _, word in line) for line in sure))


@cache
def _installed(program: str) -> list[str]:
    listed = subprocess.run([program, "--list-langs"], capture_output=True, text=True, timeout=PAGE_SECONDS)
    return listed.stdout.splitlines()[1:]
