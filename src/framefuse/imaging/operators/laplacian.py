"""The nine-point Laplacian, as one of the filters that priors put a cost on."""

import cv2
import numpy as np

from ...stack.types import Array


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
