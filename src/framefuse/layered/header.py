"""What a layered file says about its layers, and how their codes stand for values."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..imaging.warps.resample import upscale
from ..io.input.source import damaged
from ..stack import checks
from ..stack.types import Array

FORMAT, VERSION = "framefuse-layered", 1
_NO_RESIDUAL = 512

# BT.709, over the full range.
_LUMA = np.array([0.2126, 0.7152, 0.0722])
_TO_YCC = np.stack([_LUMA, ((0, 0, 1) - _LUMA) / 1.8556, ((1, 0, 0) - _LUMA) / 1.5748])
_NEUTRAL = np.array([0, 128, 128]).reshape(3, 1, 1)


@dataclass(frozen=True)
class Header:
    """docs/layered.md describes each field."""

    views: int
    frames: int
    channels: int
    height: int
    width: int
    scale: int
    stills: list[int]
    low: float
    high: float
    psf: Any
    noise: float
    labels: dict[str, Any]

    def __post_init__(self) -> None:
        for name in ("views", "frames", "height", "width"):
            checks.whole_number(name, getattr(self, name), 1)
        checks.one_of("channels", self.channels, (1, 3))
        checks.scale_and_offset(self.scale, None)
        checks.number("high", self.high, checks.number("low", self.low))
        checks.number("noise", self.noise, 0)
        for time in self.stills:
            checks.whole_number("the frame index of a still", time, 0, self.frames - 1)

    @classmethod
    def parse(cls, text: bytes, path: Path) -> "Header":
        try:
            fields = dict(json.loads(text))
            is_ours = fields.pop("format") == FORMAT
        except (ValueError, TypeError, KeyError):
            is_ours = False
        if not is_ours:
            raise foreign(path)
        if (version := fields.pop("version", None)) != VERSION:
            raise ValueError(f"{path} is a layered file of version {version}; upgrade framefuse to decode it")
        try:
            return cls(**fields)
        except (ValueError, TypeError) as error:
            raise damaged(path, f"its header is wrong: {error}") from error

    def text(self) -> str:
        return json.dumps({"format": FORMAT, "version": VERSION, **asdict(self)}, separators=(",", ":"))

    @property
    def coarse_shape(self) -> tuple[int, int]:
        return -(-self.height // self.scale), -(-self.width // self.scale)

    def to_codes(self, frame: Array) -> Array:
        """A (c, y, x) frame as luma or YCbCr from 0 to 255, not yet rounded."""
        codes = (frame - np.float64(self.low)) * (255 / (self.high - self.low))
        return codes if self.channels == 1 else np.tensordot(_TO_YCC, codes, 1) + _NEUTRAL

    def to_values(self, codes: Array) -> Array:
        if self.channels == 3:
            codes = np.tensordot(np.linalg.inv(_TO_YCC), codes - _NEUTRAL, 1)
        return (codes * ((self.high - self.low) / 255) + self.low).astype(np.float32)

    def base_picture(self, frame: Array) -> Array:
        return np.rint(self.to_codes(frame)).clip(0, 255).astype(np.uint8)

    def residual_picture(self, still: Array, base: Array) -> Array:
        """Ten bits, because the difference of two 8-bit pictures needs nine."""
        residual = self.to_codes(still).clip(0, 255) - upscale(base, self.scale)
        return np.rint(residual + _NO_RESIDUAL).clip(0, 1023).astype(np.uint16)

    def still(self, residual: Array, base: Array) -> Array:
        return self.to_values(upscale(base, self.scale) + residual - _NO_RESIDUAL)


def foreign(path: Path) -> ValueError:
    return ValueError(f"{path} is not a layered file; give one that framefuse.layered.encode wrote")
