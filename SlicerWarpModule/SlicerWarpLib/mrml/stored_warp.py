"""A warp as one line of text for the scene: the fingerprint of its inputs, and its `warp.json` compressed.

Other threads may call these.
"""

import base64
import tempfile
import zlib
from pathlib import Path

import slicerwarp as sw


def warp_to_text(warp: sw.Warp, fingerprint: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        warp.save(path := Path(folder, "warp.json"))
        return f"{fingerprint} {base64.b64encode(zlib.compress(path.read_bytes())).decode()}"


def warp_from_text(text: str, fingerprint: str) -> sw.Warp | None:
    """None if there is none, or it is damaged, or an older SlicerWarp has since registered other inputs."""
    if not text.startswith(prefix := f"{fingerprint} "):
        return None
    with tempfile.TemporaryDirectory() as folder:
        try:
            (path := Path(folder, "warp.json")).write_bytes(
                zlib.decompress(base64.b64decode(text.removeprefix(prefix)))
            )
            return sw.load(path)
        except (ValueError, zlib.error, sw.SlicerWarpError):
            return None
