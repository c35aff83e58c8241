"""Transformations learnt by networks with one hidden layer of rectified units."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from somnod.arrays import Floats
from somnod.papers.bandpower.features import KNOTS
from somnod_export.papers.bandpower.fixed import assembled
from somnod_export.papers.bandpower.losses import LOSSES

STEPS = 1000
_HIDDEN = 150
_BATCH = 128
_RATE = 1e-4


class ScalarNetworks(nn.Module):
    """Independent networks from one number to one, run side by side as the rows of a batch."""

    def __init__(self, imitated: Floats) -> None:
        """Each starts as the least-squares copy of one of the curves `[networks, knots]`."""
        super().__init__()
        knots = torch.from_numpy(KNOTS)
        # Half the units open upward and half downward, so that both tails can be reshaped.
        slopes = torch.ones(_HIDDEN, dtype=knots.dtype)
        slopes[1::2] = -1
        offsets = -slopes * torch.sigmoid(torch.linspace(-6, 4, _HIDDEN))
        offsets[0] = 0
        hidden = torch.relu(knots[:, None] * slopes + offsets)
        design = torch.cat([hidden, torch.ones(len(knots), 1)], dim=1)
        normal = design.T @ design + 1e-6 * torch.eye(_HIDDEN + 1)
        solved = torch.linalg.solve(normal, design.T @ torch.from_numpy(imitated).T).T.float()
        self.slopes = nn.Parameter(slopes.float().repeat(len(imitated), 1, 1))
        self.offsets = nn.Parameter(offsets.float().repeat(len(imitated), 1, 1))
        self.weights = nn.Parameter(solved[:, :-1, None].clone())
        self.bias = nn.Parameter(solved[:, -1:].clone())

    def forward(self, values: Tensor) -> Tensor:
        hidden = torch.relu(torch.baddbmm(self.offsets, values[:, :, None], self.slopes))
        return (hidden @ self.weights)[:, :, 0] + self.bias

    def curves(self) -> Floats:
        with torch.no_grad():
            return self(torch.from_numpy(KNOTS).float().expand(len(self.bias), -1)).double().numpy()


def neural_curves(
    stages: Sequence[Floats], loss: str, *, per_stage: bool, seed: int, steps: int = STEPS
) -> Floats:
    """Curves `[stages or 1, bands, knots]` from each stage's shares `[n, bands]`.

    One network for all takes a batch of each stage in turn.
    """
    rng, bands = np.random.default_rng(seed), stages[0].shape[1]
    start = np.array([assembled([each[:, band] for each in stages]) for band in range(bands)])
    networks = ScalarNetworks(np.tile(start, (len(stages) if per_stage else 1, 1)))
    optimiser = torch.optim.Adam(networks.parameters(), _RATE, fused=True)
    for step in range(steps):
        fed = stages if per_stage else [stages[step % len(stages)]]
        batches = [each[rng.integers(len(each), size=_BATCH)].T for each in fed]
        inputs = torch.from_numpy(np.concatenate(batches)).float()
        # Falling to nothing, or the curve would favour whichever stage came last.
        optimiser.param_groups[0]["lr"] = _RATE * (1 - step / steps)
        optimiser.zero_grad()
        LOSSES[loss](inputs, networks(inputs)).sum().backward()
        optimiser.step()
    return networks.curves().reshape(-1, bands, len(KNOTS))
