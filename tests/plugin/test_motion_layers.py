import numpy as np
import pytest
from skimage import data
from waiting import wait_for

import framefuse as ff


@pytest.mark.parametrize("axes", ["tcyx", "tyxc"])
def test_colours_and_arrows_show_the_motion_of_the_frame_on_show(viewer, axes):
    from framefuse.plugin.layers.conversion import layer_stack
    from framefuse.plugin.results.motion_layers import Motion, add_motion

    frames = np.stack([data.camera()[100:164, left : left + 64] for left in (200, 198, 200)])
    if "c" in axes:
        frames = np.stack([frames] * 3, axes.index("c"))
    source = viewer.add_image(frames, rgb=axes[-1] == "c")
    source.scale = [*[1] * (source.ndim - 2), 0.5, 0.5]
    viewer.dims.set_point(0, 0)
    motion = Motion.of(ff.estimate_motion(layer_stack(source, axes)))
    add_motion(viewer, source, axes, motion)
    colours, arrows = add_motion(viewer, source, axes, motion)
    assert len(viewer.layers) == 3
    assert colours.rgb
    np.testing.assert_allclose(colours.scale, source.scale)

    for frame, right, colour in [(0, 2, (255, 0, 0)), (1, -2, (0, 255, 255))]:
        viewer.dims.set_point(0, frame)
        wait_for(lambda: len(arrows.data))
        np.testing.assert_allclose(np.median(arrows.data[:, 1], axis=0), (0, right), atol=0.1)
        shown = np.asarray(colours.data[frame]).reshape(-1, 4)
        np.testing.assert_allclose(np.median(shown, axis=0)[:3], colour, atol=10)
    viewer.dims.set_point(0, 2)
    assert not len(arrows.data)
