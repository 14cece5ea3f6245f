"""The result of `assess`."""

from dataclasses import dataclass

from ...stack.types import Array


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Assessment:
    """Whether frames add resolution, and the evidence. What could not be measured is NaN.

    Attributes
    ----------
    gained, verdict
        The answer, and its reason in a sentence.
    frames, region, plane
        What was looked at: the frames' indices, slices along y and x, and the index along each other axis.
    phases, coverage
        The (t, 2) position of each frame within a low-resolution pixel, and the share of that pixel they cover.
    frequencies, correlation
        The Fourier ring correlation between two halves of the frames, against cycles per `units`.
    resolution, pixel_size, units
        The finest period on which the halves agree and that held-out frames bear out, and the size of a
        low-resolution pixel. Unless `gained`, the resolution is two pixels or more.
    held_out_error, in_band_error, interpolation_error
        The RMS error, in the stack's units, of predicting each half's frames from the other half: by its
        still, by that still without detail finer than two pixels, and by the mean of its interpolated frames.
    image, support, residual
        On the grid of the first of `frames`: the mean of the halves' stills, the samples that each of its pixels
        got, and the held-out error of each low-resolution pixel.
    """

    gained: bool
    verdict: str
    scale: int
    frames: tuple[int, ...]
    region: tuple[slice, slice]
    plane: dict[str, int]
    phases: Array
    coverage: float
    frequencies: Array
    correlation: Array
    resolution: float
    pixel_size: float
    units: str
    held_out_error: float
    in_band_error: float
    interpolation_error: float
    image: Array
    support: Array
    residual: Array

    def __repr__(self) -> str:
        rows, cols = self.region
        where = [f"y {rows.start}:{rows.stop}", f"x {cols.start}:{cols.stop}"]
        where += [f"{axis} {index}" for axis, index in self.plane.items()]
        lines = [
            self.verdict,
            f"Frames used: {len(self.frames)}, from {self.frames[0]} to {self.frames[-1]}; {', '.join(where)}",
            f"Sub-pixel coverage at scale {self.scale}: {self.coverage:.0%}",
        ]
        if self.resolution > 0:
            lines.append(
                f"Resolution: {self.resolution:.3g} {self.units}; "
                f"one frame's limit is {2 * self.pixel_size:.3g} {self.units}"
            )
        if self.held_out_error >= 0:
            lines.append(
                f"Held-out error: {self.held_out_error:.4g}; without the finer detail {self.in_band_error:.4g}; "
                f"by interpolation {self.interpolation_error:.4g}"
            )
        return "\n".join(lines)
