"""What a wrong blur costs a reconstruction, as a Wiener filter predicts it."""

import numpy as np
import torch
from blur_examples import KINDS, STILLS
from blur_table import FREQUENCIES, waves
from torch import Tensor
from torch.nn.functional import softplus

from framefuse.imaging.calibration import regressor
from framefuse.imaging.calibration.blur_model import UNSHARP, apertures

_ALONG = torch.tensor(FREQUENCIES, dtype=torch.float32)
_APERTURES = torch.tensor(np.array([(apertures(s) @ waves(7 * s, s).T).real for s in (2, 3, 4)])).float()
_UNSHARP = torch.tensor((waves(len(UNSHARP), 1) @ UNSHARP).real).float()
# The share of the aliased power that fusing eight frames of each kind leaves.
_ALIASING_LEFT = torch.tensor(
    [{"photograph": 0.006, "land": 0.2}.get(kind, 0.01 if kind in STILLS else 0.1) for kind in KINDS]
)
_NOISE_SHARE = 0.15  # An edge-preserving prior deblurs much further into the noise than a linear filter.
# How many times an error counts if it comes from too wide a blur. The default method rings more than a Wiener filter
# does, and in a specimen or a map, whose true look nobody knows, a wall or a pit is taken for a finding.
_OVERSHOOT_COST = torch.tensor(
    [
        {"photograph": 1.25, "layers": 1.5, "blurry": 1.5, "land": 2, "ground": 3}.get(kind, 6)
        for kind in KINDS
    ]
)


def transfer_of(outputs: Tensor, scale: Tensor, may_be_footage: Tensor) -> Tensor:
    """(example, y, x): that of the `BlurModel` which `blur_estimate` makes of the regressor's outputs."""
    outputs = outputs.clone()
    for output in (regressor.BICUBIC, regressor.LANCZOS, regressor.SHARPENING):
        outputs[~may_be_footage, output] = -30
    sigma, stretch = (
        softplus(outputs[:, regressor.SIGMA]) / 2,
        (outputs[:, regressor.STRETCH].tanh() / 2).exp(),
    )
    down, across = (
        (sigma * stretch)[:, None, None] * _ALONG[:, None],
        (sigma / stretch)[:, None, None] * _ALONG,
    )
    correlation = 0.7 * outputs[:, regressor.CORRELATION, None, None].tanh()
    lens = torch.exp(-2 * np.pi**2 * (down**2 + across**2 + 2 * correlation * down * across))
    shares = torch.stack(
        [0 * sigma, outputs[:, regressor.BICUBIC], outputs[:, regressor.LANCZOS]], 1
    ).softmax(1)
    line = (shares[..., None] * _APERTURES[scale - 2]).sum(1)
    line = line * (1 + softplus(outputs[:, regressor.SHARPENING, None]) / 4 * _UNSHARP)
    return lens * line[:, :, None] * line[:, None, :]


def decibels_lost(assumed: Tensor, examples: dict[str, Tensor]) -> Tensor:
    """By deblurring with the `assumed` transfer function instead of the true one."""
    # The grid's last row and column repeat its first, after aliasing.
    assumed, true, power = (each[:, :-1, :-1] for each in (assumed, examples["transfer"], examples["power"]))
    recorded, fold = power * true**2, len(_ALONG) // 2
    aliased = sum(recorded.roll(by, (1, 2)) for by in ((fold, 0), (0, fold), (fold, fold)))
    left = (_ALIASING_LEFT[examples["kind"]] * (8 / examples["frames"]) ** 2).clamp(max=1)
    left = torch.maximum(left, examples["clustering"].float() ** 4)
    independent = torch.where(examples["is_compressed"], 1, examples["frames"])
    noise = (examples["noise"].float().clamp(min=0.02) ** 2 / independent)[:, None, None]
    noise = _NOISE_SHARE * noise + left[:, None, None] * aliased / 2

    overshoot_cost = _OVERSHOOT_COST[examples["kind"], None, None]

    def error(transfer: Tensor) -> Tensor:
        inverse = transfer * power / (transfer**2 * power + noise)
        miss = inverse * true - 1
        return (power * miss**2 * torch.where(miss > 0, overshoot_cost, 1) + inverse**2 * noise).sum((1, 2))

    return 10 * torch.log10(error(assumed) / error(true))
