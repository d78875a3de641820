"""Reads the text in a picture, or in each page of a TIFF file."""

import io
import math
from functools import partial

from PIL import Image, ImageOps

from portal.errors import TooLarge
from portal.readers.content import Content
from portal.readers.job import Job
from portal.readers.ocr.tesseract import MAX_PIXELS, recognise
from portal.shape.marks import PAGE_END

_LARGEST = 150_000_000
_SHORTEST_SIDE = 16
_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP")

# `_check_size` replaces Pillow's limit, to give a clearer message.
Image.MAX_IMAGE_PIXELS = None


def read_picture(data: bytes, job: Job) -> Content:
    with Image.open(io.BytesIO(data), formats=_FORMATS) as picture:
        pages = []
        for number in range(getattr(picture, "n_frames", 1) if picture.format == "TIFF" else 1):
            picture.seek(number)
            _check_size(picture)
            has_room = min(picture.size) >= _SHORTEST_SIDE
            pages.append(recognise(partial(for_recognition, picture), job) if has_room else "")
    return Content(pages[0] if len(pages) == 1 else "".join(page + PAGE_END for page in pages))


def for_recognition(picture: Image.Image) -> Image.Image:
    """Return the picture upright, in grey on white, and scaled down to a useful size for OCR."""
    if picture.mode.startswith("I;16"):
        picture = picture.point(lambda value: value / 256)
    grey = picture.convert("L")
    if picture.has_transparency_data:
        grey = Image.composite(grey, Image.new("L", grey.size, 255), picture.convert("LA").getchannel("A"))
    scale = min(math.sqrt(MAX_PIXELS / (grey.width * grey.height)), 30_000 / max(grey.size))
    if scale < 1:
        grey = grey.resize((math.ceil(grey.width * scale), math.ceil(grey.height * scale)))
    # Rotate last, since that copies the picture.
    return ImageOps.exif_transpose(grey)


def _check_size(picture: Image.Image) -> None:
    if picture.width * picture.height > _LARGEST:
        raise TooLarge(
            f"It is {picture.width:,} by {picture.height:,} pixels, past the limit of 150 million. Scale it down."
        )
