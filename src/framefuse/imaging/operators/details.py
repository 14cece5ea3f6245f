"""Linear filters that bring out an image's detail, with their adjoints. Priors put a cost on their responses."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import cv2
import numpy as np

from ...stack.types import Array
from ..jit.compiled import kernel


class AnalysisOperator(Protocol):
    def forward(self, image: Array) -> Array:
        """The responses (filter, y, x) of a float32 image."""

    def adjoint(self, responses: Array) -> Array: ...

    def diagonal(self, weights: Array) -> Array:
        """The diagonal of ``adjoint(weights * forward(x))``."""

    def power(self, along_y: Array, along_x: Array) -> list[Array]:
        """Each filter's squared gain at these frequencies, in radians a pixel."""


class Differences:
    """``x[p + step] - x[p]`` for each (y, x) step, and 0 where that leaves the image. No step points up."""

    def __init__(self, steps: Sequence[tuple[int, int]]) -> None:
        self.steps = np.array(steps, np.int64)

    def forward(self, image: Array) -> Array:
        return _differences(np.ascontiguousarray(image, np.float32), self.steps)

    def adjoint(self, responses: Array) -> Array:
        return _to_both_ends(np.ascontiguousarray(responses, np.float32), self.steps, np.float32(-1))

    def diagonal(self, weights: Array) -> Array:
        return _to_both_ends(np.ascontiguousarray(weights, np.float32), self.steps, np.float32(1))

    def power(self, along_y: Array, along_x: Array) -> list[Array]:
        halves = [(along_y * y / 2, along_x * x / 2) for y, x in self.steps.tolist()]
        return [(2 * np.sin(y) * np.cos(x) + 2 * np.cos(y) * np.sin(x)) ** 2 for y, x in halves]


class Laplacian:
    """`gain` times the five-point Laplacian of an image mirrored at its edges. It is its own adjoint."""

    def __init__(self, gain: float) -> None:
        self.gain = gain
        self.taps = gain * np.array([[0, 1, 0], [1, -4, 1], [0, 1, 0]], np.float32)

    def forward(self, image: Array) -> Array:
        return cv2.filter2D(image, -1, self.taps, borderType=cv2.BORDER_REFLECT)[None]

    def adjoint(self, responses: Array) -> Array:
        return self.forward(responses[0])[0]

    def diagonal(self, weights: Array) -> Array:
        neighbours, own = np.full(weights.shape[1:], 4, np.float32), weights[0]
        for edge in (np.s_[0], np.s_[-1], np.s_[:, 0], np.s_[:, -1]):
            neighbours[edge] -= 1
        around = cv2.filter2D(
            own, -1, np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], np.float32), borderType=cv2.BORDER_CONSTANT
        )
        return self.gain**2 * (neighbours**2 * own + around)

    def power(self, along_y: Array, along_x: Array) -> list[Array]:
        return [(4 * self.gain * (np.sin(along_y / 2) ** 2 + np.sin(along_x / 2) ** 2)) ** 2]


class NinePointLaplacian:
    """Each pixel less the mean of its eight neighbours, in an image mirrored at its edges. It is its own adjoint."""

    def forward(self, image: Array) -> Array:
        return (9 / 8 * (image - cv2.blur(image, (3, 3), borderType=cv2.BORDER_REFLECT)))[None]

    def adjoint(self, responses: Array) -> Array:
        return self.forward(responses[0])[0]

    def diagonal(self, weights: Array) -> Array:
        # The filter is (9 - box) / 8, and at an edge the box meets a pixel again in its mirror image.
        squares, own = weights[0], np.ones(1, np.float32)
        for _ in range(2):
            times = np.ones((len(squares), 1), np.float32)
            times[0] += 1
            times[-1] += 1
            padded = np.pad(squares, ((1, 1), (0, 0)))
            squares, own = (padded[:-2] + times**2 * squares + padded[2:]).T, (own * times).T
        return np.asarray((squares + (81 - 18 * own) * weights[0]) / 64)

    def power(self, along_y: Array, along_x: Array) -> list[Array]:
        # Written in sines, which keep their precision at low frequencies.
        y, x = 4 * np.sin(along_y / 2) ** 2, 4 * np.sin(along_x / 2) ** 2
        return [((3 * y + 3 * x - y * x) / 8) ** 2]


class Haar:
    """The three detail bands of each level of the undecimated Haar transform; 0 where one leaves the image."""

    def __init__(self, levels: int) -> None:
        self.levels = levels

    def forward(self, image: Array) -> Array:
        responses = np.zeros((3 * self.levels, *image.shape), np.float32)
        for level in range(self.levels):
            step = 2**level
            if min(image.shape) <= step:
                break
            above, below = image[:-step] / 4, image[step:] / 4
            image, *bands = _halves(above + below, above - below, step)
            for index, band in enumerate(bands):
                responses[3 * level + index, : band.shape[0], : band.shape[1]] = band
        return responses

    def adjoint(self, responses: Array) -> Array:
        return self._back(responses, -1, 1 / 4)

    def diagonal(self, weights: Array) -> Array:
        return self._back(weights, 1, 1 / 16)

    def power(self, along_y: Array, along_x: Array) -> list[Array]:
        powers, passed = [], np.ones(1, np.float32)
        for level in range(self.levels):
            y, x = (np.sin(along * 2**level / 2) ** 2 for along in (along_y, along_x))
            powers += [passed * (1 - y) * x, passed * y * (1 - x), passed * y * x]
            passed = passed * (1 - y) * (1 - x)
        return powers

    def _back(self, responses: Array, sign: int, tap: float) -> Array:
        coarser = None
        for level in reversed(range(self.levels)):
            step = 2**level
            rows, cols = (size - 2 * step + 1 for size in responses.shape[1:])
            if min(rows, cols) < 1:
                continue
            across, down, both = responses[3 * level : 3 * level + 3, :rows, :cols]
            mean = np.zeros_like(across) if coarser is None else coarser
            coarser = np.zeros((rows + step, cols + step), np.float32)
            for top, left, right in (
                (0, mean + down, across + both),
                (step, mean + sign * down, across + sign * both),
            ):
                coarser[top : top + rows, :cols] += left + right
                coarser[top : top + rows, step:] += left + sign * right
            coarser *= tap
        return np.zeros(responses.shape[1:], np.float32) if coarser is None else coarser


def _halves(total: Array, difference: Array, step: int) -> Iterator[Array]:
    for part in (total, difference):
        yield part[:, :-step] + part[:, step:]
        yield part[:, :-step] - part[:, step:]


@kernel
def _differences(image: Array, steps: Array) -> Array:
    rows, cols = image.shape
    responses = np.zeros((len(steps), rows, cols), np.float32)
    for k in range(len(steps)):
        down, right = steps[k, 0], steps[k, 1]
        first, count = max(-right, 0), cols - abs(right)
        for y in range(rows - down):
            here, there, out = image[y, first:], image[y + down, first + right :], responses[k, y, first:]
            for x in range(count):
                out[x] = there[x] - here[x]
    return responses


@kernel
def _to_both_ends(responses: Array, steps: Array, sign: np.float32) -> Array:
    _, rows, cols = responses.shape
    image = np.zeros((rows, cols), np.float32)
    for k in range(len(steps)):
        down, right = steps[k, 0], steps[k, 1]
        first, count = max(-right, 0), cols - abs(right)
        for y in range(rows - down):
            here, there, given = image[y, first:], image[y + down, first + right :], responses[k, y, first:]
            for x in range(count):
                here[x] += sign * given[x]
            for x in range(count):
                there[x] += given[x]
    return image
