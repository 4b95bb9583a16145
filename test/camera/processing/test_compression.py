import cv2
import numpy as np
import pytest

from jai_tm1405_driver.camera.processing import compression


@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 1), (240, 321), (5, 4, 3)])
@pytest.mark.parametrize("depth", [8, 16])
def test_a_png_gives_every_bit_back(monkeypatch, fast, shape, depth):
    if fast:
        pytest.importorskip("isal", reason="pip install isal")
    monkeypatch.setattr(compression, "FAST_PNG", fast)
    pixels = np.random.default_rng(0).integers(0, 2**depth, shape, f"uint{depth}")
    png = np.frombuffer(compression.to_png(pixels), np.uint8)
    assert np.array_equal(cv2.imdecode(png, cv2.IMREAD_UNCHANGED), pixels)
