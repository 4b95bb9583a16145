from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jai_tm1405_driver.model.pixels import PixelFormat, encoding, unpack


def sample(format, width, height, seed=0):
    """A random payload, and the pixels that it stands for by the manual's formulas."""
    random = np.random.default_rng(seed)
    if format is PixelFormat.MONO10_PACKED:
        data = random.integers(0, 256, width * height * 3 // 2, np.uint8)
        b0, b1, b2 = data.astype("<u2").reshape(-1, 3).T
        pixels = np.stack([b0 * 4 + (b1 & 3), b2 * 4 + (b1 >> 4 & 3)], axis=1) << 6
    elif not format.value.endswith("8"):
        bits = int(format.value[-2:])
        values = random.integers(0, 2**bits, width * height).astype("<u2")
        data, pixels = values.view(np.uint8), values << 16 - bits
    else:
        data = pixels = random.integers(0, 256, width * height, np.uint8)
    data.flags.writeable = False
    return data, pixels.reshape(height, width)


@pytest.mark.parametrize("format", [each for each in PixelFormat if not each.is_bayer])
@pytest.mark.parametrize("columns", [slice(None), slice(3, 1004), slice(640, 1392)])
def test_a_large_frame_is_pixel_exact(format, columns):
    data, pixels = sample(format, 1392, 400)
    assert data.size * 8 == pixels.size * format.wire_bits
    result = unpack(data, format, 1392, 400, columns, slice(None))
    assert result.tobytes() == pixels[:, columns].tobytes()


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.sampled_from(PixelFormat), st.integers(1, 20), st.integers(1, 6), st.data())
def test_every_crop_is_pixel_exact(format, pairs, height, draw):
    def run(size):
        start = draw.draw(st.integers(0, size - 1))
        return slice(start, draw.draw(st.integers(start + 1, size)))

    data, pixels = sample(format, 2 * pairs, height)
    columns, rows = run(2 * pairs), run(height)
    result = unpack(data, format, 2 * pairs, height, columns, rows)
    assert result.tobytes() == pixels[rows, columns].tobytes()


@pytest.mark.parametrize("format", PixelFormat)
def test_pixels_can_go_to_the_callers_memory(format):
    data, pixels = sample(format, 8, 8)
    out = np.zeros(pixels.nbytes, np.uint8)
    assert unpack(data, format, 8, 8, out=out) is out
    assert out.tobytes() == pixels.tobytes()


def test_threads_do_not_disturb_each_other():
    def exact(seed):
        data, pixels = sample(PixelFormat.MONO10_PACKED, 1392, 300, seed)
        return unpack(data, PixelFormat.MONO10_PACKED, 1392, 300).tobytes() == pixels.tobytes()

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(exact, range(16)))


def test_a_short_payload_or_a_crop_past_the_edge_is_refused():
    data = np.zeros(64, np.uint8)
    with pytest.raises(ValueError, match="needs 128 bytes, not 64"):
        unpack(data, PixelFormat.MONO10, 8, 8)
    with pytest.raises(ValueError, match="within 8"):
        unpack(data, PixelFormat.MONO8, 8, 8, slice(2, 9))


@pytest.mark.parametrize("format", [PixelFormat.BAYER_RG8, PixelFormat.BAYER_GB8])
@pytest.mark.parametrize(("column", "row"), [(0, 0), (1, 0), (0, 1), (1, 1), (4, 3)])
def test_the_bayer_name_spells_the_first_four_pixels(format, column, row):
    sensor = np.tile([["r", "g"], ["g", "b"]], (4, 4))
    first = "".join(sensor[row : row + 2, column : column + 2].flat)
    assert encoding(format, column, row) == f"bayer_{first}8"


def test_ten_bit_formats_have_sixteen_bit_encodings():
    assert encoding(PixelFormat.MONO8, 1, 1) == "mono8"
    assert encoding(PixelFormat.MONO10_PACKED, 1, 1) == "mono16"
    assert encoding(PixelFormat.BAYER_GB10, 0, 1) == "bayer_gbrg16"
