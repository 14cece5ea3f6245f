"""Controls that several stages share. Each has `argument()`, the value that the stage takes."""

from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, LineEdit

import framefuse as ff

from ...methods.base import EFFORTS
from ...stack.mosaic import PATTERNS
from ..work.camera import carried_camera
from .owner import OfSource


class _CameraText(OfSource, LineEdit):
    """Left empty, it stands for what the layer's history says of its camera, or else for the default."""

    def __init__(self, key: str, label: str, default: str, carried: bool, tooltip: str) -> None:
        super().__init__(label=label, tooltip=tooltip)
        self._key, self._default, self._carries = key, default, carried
        self.native.setPlaceholderText(default)

    def source_changed(self) -> None:
        self.native.setPlaceholderText(self._default if self._carried() is None else "as the layer records")

    def argument(self) -> Any:
        text = self.value.strip()
        carried = None if text else self._carried()
        return self._parse(text or self._default) if carried is None else carried

    def _carried(self) -> Any:
        source = self.owner.source.value
        if source is None or not self._carries:
            return None
        return carried_camera(source, self.owner.output_scale()).get(self._key)

    def _parse(self, text: str) -> Any:
        raise NotImplementedError


class Blur(_CameraText):
    def __init__(self, default: str = "auto", *, carried: bool = True) -> None:
        super().__init__(
            "psf",
            "Blur",
            default,
            carried,
            "The whole blur (PSF) in high-resolution pixels: auto, a Gaussian sigma, binning, box:WIDTH, "
            "airy:RADIUS, or the path of an image.",
        )

    def _parse(self, text: str) -> Any:
        try:
            return float(text)
        except ValueError:
            return ff.read(text).to_numpy() if Path(text).is_file() else text


class Noise(_CameraText):
    def __init__(self, default: str = "auto", *, carried: bool = True) -> None:
        super().__init__(
            "noise",
            "Noise",
            default,
            carried,
            "auto, a standard deviation in the layer's units, READ:GAIN, or READ:GAIN:OFFSET.",
        )

    def _parse(self, text: str) -> Any:
        if text == "auto":
            return text
        try:
            read, *gain = map(float, text.split(":", 2))
        except ValueError:
            raise ValueError(
                f"Noise is {text!r}; give auto, a number, READ:GAIN such as 2:0.5, or READ:GAIN:OFFSET"
            ) from None
        return ff.Noise(read, *gain) if gain else read


class Channel(OfSource, ComboBox):
    def __init__(self) -> None:
        self._count = 0
        super().__init__(
            label="Motion from",
            choices=lambda _: [("all channels", -1), *((f"channel {n}", n) for n in range(self._count))],
            tooltip="The channel to measure motion on. All channels then share that motion.",
        )

    def source_changed(self) -> None:
        self._count = self.owner.sizes().get("c", 0)
        self.reset_choices()
        self.enabled = self._count > 1

    def argument(self) -> int | None:
        return None if self.value < 0 else int(self.value)


class Mosaic(ComboBox):
    def __init__(self) -> None:
        super().__init__(
            label="Bayer pattern",
            choices=[("as the file says", None), *zip(PATTERNS, PATTERNS, strict=True), ("none", False)],
            tooltip="For the raw frames of a colour camera: the colours of the first 2 × 2 pixels.",
        )


class Effort(ComboBox):
    def __init__(self) -> None:
        super().__init__(label="Effort", choices=EFFORTS, value="normal", tooltip="Trades time for quality.")

    def argument(self) -> str:
        return str(self.value)


class Radius(LineEdit):
    def __init__(self) -> None:
        super().__init__(label="Radius", tooltip="How many frames before and after each one are used.")
        self.native.setPlaceholderText("auto")

    def argument(self) -> int | None:
        text = self.value.strip()
        if text in ("", "auto"):
            return None
        if not text.isdecimal():
            raise ValueError(f"Radius is {text!r}; give a whole number of frames, or auto")
        return int(text)
