"""Pictures as data addresses, so that the page needs no other file."""

import base64
import io
from typing import Any

from PIL import Image


def data_address(picture: Image.Image, kind: str, **options: Any) -> str:
    file = io.BytesIO()
    picture.save(file, kind, **options)
    return f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"
