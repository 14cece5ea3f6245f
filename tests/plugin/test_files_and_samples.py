import numpy as np
import pytest
from scenes import counted

import framefuse as ff


@pytest.mark.parametrize(
    ("key", "axes"),
    [("cells", "tyx"), ("moving", "tyx"), ("interlaced", "tyx"), ("stereo", "vyx"), ("clouds", "tyx")],
)
def test_each_sample_opens(viewer, key, axes):
    [layer] = viewer.open_sample("framefuse", key)
    assert "".join(layer.axis_labels) == axes
    np.testing.assert_array_equal(layer.data, getattr(ff.samples, key)())


@pytest.mark.parametrize("name", ["cells.ome.tif", "cells.ome.zarr"])
def test_a_saved_layer_opens_in_the_same_place(viewer, tmp_path, name):
    [layer] = viewer.open_sample("framefuse", "cells")
    layer.save(str(tmp_path / name), plugin="framefuse")
    [again] = viewer.open(tmp_path / name, plugin="framefuse")
    np.testing.assert_array_equal(again.data, layer.data)
    np.testing.assert_allclose(again.scale, layer.scale)
    assert again.units == layer.units


def test_saving_computes_each_frame_once(viewer, tmp_path):
    stack, reads = counted(np.ones((1, 16, 16), np.uint8), 30)
    layer = viewer.add_image(stack, contrast_limits=(0, 1), cache=False)
    reads.clear()
    layer.save(str(tmp_path / "out.tif"), plugin="framefuse")
    assert sorted(reads) == list(range(30))


def test_labels_keep_their_values(viewer, tmp_path):
    labels = np.arange(2 * 8 * 9, dtype=np.uint16).reshape(2, 8, 9)
    viewer.add_labels(labels).save(str(tmp_path / "labels.tif"), plugin="framefuse")
    np.testing.assert_array_equal(ff.read(tmp_path / "labels.tif"), labels)


def test_view_opens_the_file_and_the_widgets(screen, framefuse_command, monkeypatch):
    import napari

    ff.write("cells.tif", ff.samples.cells(frames=2))
    monkeypatch.setattr(napari, "run", lambda: None)
    kept = []
    monkeypatch.setattr(napari, "Viewer", lambda real=napari.Viewer, **k: kept.append(real(**k)) or kept[0])
    assert framefuse_command("view", "cells.tif").exit_code == 0
    assert [layer.name for layer in kept[0].layers] == ["cells"]
    assert len(kept[0].window.dock_widgets) == 3
    kept[0].close()
