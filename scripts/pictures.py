"""Pictures that are small enough to keep in the repository."""

import io

from PIL import Image


def compact_png(picture: bytes, width: int = 1000) -> bytes:
    """The picture with at most that width and 256 colours, which a plot hardly shows."""
    image = Image.open(io.BytesIO(picture)).convert("RGB")
    image.thumbnail((width, image.height), Image.Resampling.LANCZOS)
    buffer = io.BytesIO()
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(buffer, "png", optimize=True)
    return buffer.getvalue()
