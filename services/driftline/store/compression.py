"""Snapshots as Redis holds them: each part is a Zstandard frame, which saves about a third."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress

import cramjam

MAGIC = b"\x28\xb5\x2f\xfd"
PARTS_A_TURN = 50  # of the event loop; a few milliseconds


async def compressed(parts: Iterable[tuple[str, bytes]]) -> list[str | bytes]:
    """Each stream's name and then its part, as `checkpoint.lua` takes them."""
    found: list[str | bytes] = []
    for number, (stream, part) in enumerate(parts, 1):
        found += stream, bytes(cramjam.zstd.compress(part, level=1))
        if number % PARTS_A_TURN == 0:
            await asyncio.sleep(0)
    return found


def expanded(stored: bytes) -> bytes:
    """A part that was stored plain comes back as it is. So does a damaged one, which its checksum refuses."""
    if stored.startswith(MAGIC):
        with suppress(cramjam.DecompressionError):
            return bytes(cramjam.zstd.decompress(stored))
    return stored
