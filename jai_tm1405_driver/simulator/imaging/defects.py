"""The sensor's hot pixels."""

from __future__ import annotations

import numpy as np
import numpy.typing as npt

from ..config import SimulatorConfig


class HotPixels:
    """They follow from the serial and the seed, so a unit keeps them from run to run."""

    def __init__(self, config: SimulatorConfig) -> None:
        random = np.random.default_rng([config.seed, config.unit_number, 1])
        places = random.choice(config.rows * config.columns, config.hot_pixels, replace=False)
        self.rows, self.columns = np.divmod(np.sort(places), config.columns)
        self._strengths = random.uniform(0.2, 0.8, config.hot_pixels)

    def signal(self, exposure: float) -> npt.NDArray[np.float64]:
        """In full scales. Dark current flows during the readout too, so some always shows."""
        return self._strengths * (0.3 + exposure)
