"""What a method of motion estimation must provide."""

from dataclasses import dataclass

from ...stack.types import Array
from ..options import Options


@dataclass(frozen=True, kw_only=True)
class MotionMethod(Options):
    """Images are (y, x) float32 in working units (about 0 to 255), NaN where missing."""

    def estimate(self, first: Array, second: Array) -> Array:
        """A finite field (2, y, x): pixel `p` of `first` is at ``p + field[:, p]`` in `second`."""
        raise NotImplementedError

    def refine(self, first: Array, second: Array, chained: Array) -> Array:
        """The motion between two distant frames, from that `chained` across the frames between them."""
        return chained

    def halo(self) -> int:
        """How many pixels around a tile affect it."""
        return 64

    def grid(self) -> int:
        """Tiles are read from a multiple of this many pixels, so that their blocks line up."""
        return 1
