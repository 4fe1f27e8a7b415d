"""Where the next truck that is not in the near plan will want a crane."""

import numpy as np

from replanner.rolling.settings import BlockSettings


class Demand:
    def __init__(self, settings: BlockSettings, rates: list[tuple[int, float]]) -> None:
        """`rates` holds origin bays, each with the trucks a minute to expect there."""
        self._bay_ms = settings.bay_ms
        weights = np.zeros(settings.seaside + 1)
        for bay, rate in rates:
            weights[bay] += rate
        self._below = np.cumsum(weights)
        self.rate = float(self._below[-1])

    def quantile(self, share: float) -> int:
        """The position with this share of the demand at or below it."""
        return int(np.searchsorted(self._below, share * self.rate)) * self._bay_ms

    def onward(self) -> list[int]:
        """For each bay, the mean empty travel to the next truck, beyond the least for any bay."""
        if not self.rate:
            return [0] * len(self._below)
        # One bay further brings us nearer to the demand above, and takes us from that below.
        travel = np.concatenate(([0.0], np.cumsum(2 * self._below[:-1] / self.rate - 1)))
        distances: list[int] = ((travel - travel.min()) * self._bay_ms).astype(np.int64).tolist()
        return distances
