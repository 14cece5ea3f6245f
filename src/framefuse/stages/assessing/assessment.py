"""The result of `assess`."""

from dataclasses import dataclass

from ...stack.types import Array


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Assessment:
    """Whether frames add resolution, and the evidence. What could not be measured is NaN.

    Attributes
    ----------
    gained
        Whether the frames add resolution.
    verdict
        The reason for that answer, in a sentence.
    scale
        The enlargement that was tested.
    frames
        The indices of the frames that were used.
    region
        The slices along y and x that were used.
    plane
        The index that was used along each other axis that has more than one.
    phases
        The (t, 2) position of each frame within a low-resolution pixel.
    coverage
        The share of a low-resolution pixel that those positions cover.
    frequencies
        The frequency of each ring of `correlation`, in cycles per `units`.
    correlation
        The Fourier ring correlation between the stills of the two halves of the frames.
    resolution
        The finest period on which the halves agree and that held-out frames bear out, in `units`. Unless
        `gained`, it is two pixels or more.
    pixel_size
        The side of a low-resolution pixel, in `units`.
    units
        The unit of the stack's coordinates, or ``"px"`` if y and x do not share one spacing.
    held_out_error
        The RMS error, in the stack's units, of predicting each half's frames from the other half's still.
    in_band_error
        That error when the still has no detail finer than two low-resolution pixels.
    interpolation_error
        That error when the mean of the other half's interpolated frames takes the still's place.
    image
        The mean of the halves' stills, on the enlarged grid of the first of `frames`.
    support
        How many samples each pixel of `image` got.
    residual
        The held-out error of each low-resolution pixel of the first of `frames`.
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
