"""Compares the words that Portal reads in a folder's files with those of LibreOffice and pdftotext.

python -m tests.bench.extraction FOLDER CACHE [--details]
"""

import re
import subprocess
import sys
import unicodedata
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from portal.errors import InvalidInput
from portal.readers.processes.pool import read_safely

TEXT = "txt:Text (encoded):UTF8"
EVERY_SHEET = "csv:Text - txt - csv (StarCalc):9,34,76,1,,0,false,true,true,false,false,-1"
FORMATS = {
    "pdf": (None, "pdf"),
    "docx": (TEXT, "docx docm dotx dotm"),
    "doc": (TEXT, "doc"),
    "rtf": (TEXT, "rtf"),
    "odt": (TEXT, "odt"),
    "html": (TEXT, "html"),
    "xlsx": (EVERY_SHEET, "xlsx xlsm xltx"),
    "xlsb": (EVERY_SHEET, "xlsb"),
    "xls": (EVERY_SHEET, "xls"),
    "ods": (EVERY_SHEET, "ods"),
    "pptx": ("fodp", "pptx pptm potm ppsm ppsx"),
    "ppt": ("fodp", "ppt"),
    "odp": ("fodp", "odp"),
    "pptx, printed": ("pdf", "pptx pptm potm ppsm ppsx"),
    "ppt, printed": ("pdf", "ppt"),
    "odp, printed": ("pdf", "odp"),
}
# Scripts without spaces count by the character. Numbers are left out: most that differ number lists and pages.
WORD = re.compile(r"[\u0e00-\u0e7f\u3040-\u9fff]|[^\W\d_\u0e00-\u0e7f\u3040-\u9fff]{2,}")


def words(text):
    return set(WORD.findall(unicodedata.normalize("NFKC", text).replace("\xad", "").casefold()))


def convert(paths, target, cache):
    """Keeps each extension in the stem, so that two files of one stem do not collide."""
    for name in ("in", "out"):
        (cache / name).mkdir(parents=True, exist_ok=True)
    pending = [path for path in paths if not (cache / f"{path.name}.done").exists()]
    for start in range(0, len(pending), 10):
        batch = pending[start : start + 10]
        links = [cache / "in" / f"{path.name}_{path.suffix}" for path in batch]
        for link, path in zip(links, batch, strict=True):
            link.write_bytes(path.read_bytes())
        # A file that stops LibreOffice must not cost the others of its batch.
        for attempt in (links, *([link] for link in links)):
            if todo := [link for link in attempt if not outputs(link.stem, cache)]:
                profile = f"-env:UserInstallation={(cache / 'profile').as_uri()}"
                command = [
                    "timeout",
                    "-k",
                    "5",
                    "60",
                    "soffice",
                    profile,
                    "--headless",
                    "--convert-to",
                    target,
                ]
                subprocess.run([*command, "--outdir", cache / "out", *todo], capture_output=True)
        for path in batch:
            (cache / f"{path.name}.done").touch()


def outputs(stem, cache):
    return sorted(path for path in (cache / "out").iterdir() if path.name.startswith(stem))


def reference(path, target, cache):
    return "\n".join(map(text_in, outputs(f"{path.name}_", cache / target[:3]) if target else [path]))


def text_in(path):
    if path.suffix.lower() == ".pdf":
        return subprocess.run(["pdftotext", path, "-"], capture_output=True).stdout.decode(errors="replace")
    if path.suffix == ".fodp":
        return " ".join(map(slide_text, ElementTree.parse(path).iterfind("{*}body/*/{*}page")))
    return path.read_text(errors="replace")


def slide_text(node):
    """With notes and charts. Fields hold today's date or LibreOffice's own prompt."""
    name = node.tag.rpartition("}")[2]
    if name in (
        "date",
        "time",
        "page-number",
        "binary-data",
        "meta",
        "styles",
        "automatic-styles",
        "settings",
    ):
        return " "
    inner = (node.text or "") + "".join(slide_text(child) + (child.tail or "") for child in node)
    return inner if name in ("span", "a") else f" {inner} "


def ours(path):
    with suppress(InvalidInput):
        content = read_safely(path.suffix[1:].lower(), path.read_bytes()).content
        return f"{content.title or ''}\n{content.text}\n{content.margins}"
    return ""


def main(folder, cache, details):
    by_extension = defaultdict(list)
    for path in sorted(folder.iterdir()):
        by_extension[path.suffix[1:].lower()].append(path)
    groups = {
        name: (target, [path for each in extensions.split() for path in by_extension[each]])
        for name, (target, extensions) in FORMATS.items()
    }
    for target, paths in groups.values():
        if target:
            convert(paths, target, cache / target[:3])
    print("| Format | Files with words | With 95% of them found |\n|---|---|---|")
    for name, (target, paths) in groups.items():
        shares = []
        for path in paths:
            if expected := words(reference(path, target, cache)):
                missing = expected - words(ours(path))
                shares.append(1 - len(missing) / len(expected))
                if details and shares[-1] < 0.95:
                    print(f"  {path.name}: {shares[-1]:.0%} of {len(expected)}", sorted(missing)[:12])
        if shares:
            good = sum(share >= 0.95 for share in shares)
            print(f"| {name} | {len(shares)} | {good} ({good / len(shares):.0%}) |")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]).absolute(), "--details" in sys.argv)
