import asyncio

import pytest

from driftline.store.compression import MAGIC, compressed, expanded


def test_parts_come_back_whole_and_in_order():
    parts = [(f"pump-{number}", bytes([number]) * 100 * number) for number in range(120)]
    stored = asyncio.run(compressed(parts))
    assert list(zip(stored[::2], map(expanded, stored[1::2]), strict=True)) == parts
    assert len(stored[-1]) < len(parts[-1][1]) / 10


@pytest.mark.parametrize("stored", [b"", b"\x01plain", MAGIC + b"damaged"])
def test_what_is_no_sound_frame_comes_back_as_it_is(stored):
    assert expanded(stored) == stored
