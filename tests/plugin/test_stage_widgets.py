"""Each widget in a real viewer: its layer, the headless result, and both copied texts must agree."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from skimage import data
from waiting import wait_for

import framefuse as ff

AWKWARD = "it's a $HOME `x`; & é" if sys.platform == "win32" else 'it\'s "a" $(touch no) `x`; \\ é\nb'
SCENE = data.camera()[100:180, 200:296]


@pytest.fixture
def burst():
    frames = ff.degrade(SCENE, 2, noise=1, shifts=[(0, 0), (1.3, -0.6), (-0.5, 2.2), (0.7, 0.4)])
    return frames.compute().clip(0, 255).astype("uint8")


class Bench:
    def __init__(self, viewer, folder, command):
        self.viewer, self.folder, self.command, self.errors = viewer, folder, command, []

    def open(self, array, name=AWKWARD):
        path = self.folder / f"-{name}.tif"
        ff.write(path, array)
        return self.viewer.open(path, plugin="framefuse")[0]

    def widget(self, title, source, **values):
        _, widget = self.viewer.window.add_plugin_dock_widget("framefuse", title)
        widget.source.value = source
        for name, value in values.items():
            getattr(widget, name).value = value
        return widget

    def click(self, widget, button):
        button.native.click()
        wait_for(lambda: not widget.busy)

    def run(self, title, source, **values):
        widget = self.widget(title, source, **values)
        self.click(widget, widget.run_button)
        assert not self.errors
        return widget, self.viewer.layers[-1]

    def copied(self, widget, button):
        from qtpy.QtWidgets import QApplication

        QApplication.clipboard().clear()
        self.click(widget, button)
        assert not self.errors
        return QApplication.clipboard().text()

    def check(self, widget, shown, expected):
        expected = np.asarray(expected)
        np.testing.assert_allclose(np.asarray(shown), expected, atol=1e-3)
        names = {"viewer": self.viewer}
        exec(self.copied(widget, widget.copy_buttons.python), names)
        np.testing.assert_allclose(names["result"], expected, atol=1e-3)
        if sys.platform == "win32":
            return
        # A real shell splits the words; the commands then run in this process, which is quicker.
        text = self.copied(widget, widget.copy_buttons.command)
        shell = 'framefuse() { printf "%s\\0" "$@" "<end>"; }\n' + text
        words = subprocess.run(["sh", "-c", shell], capture_output=True, text=True, check=True).stdout
        before = set(self.folder.iterdir())
        for line in words.split("<end>\0")[:-1]:
            outcome = self.command(*line.split("\0")[:-1])
            assert outcome.exit_code == 0, outcome.output
        last = next(
            word
            for word in line.split("\0")
            if word.endswith(".tif") and "/" not in word and f"Wrote {word}" in outcome.output
        )
        np.testing.assert_allclose(ff.read(last).transpose(*names["result"].dims), expected, atol=1e-3)
        assert not Path("no").exists()
        for made in set(self.folder.iterdir()) - before:
            made.unlink()


@pytest.fixture(scope="module")
def viewer(screen):
    """One window for all these tests, since opening one takes longer than most of them."""
    import napari

    viewer = napari.Viewer()
    yield viewer
    viewer.close()


@pytest.fixture
def bench(viewer, tmp_path, framefuse_command, monkeypatch):
    from qtpy.QtWidgets import QFileDialog

    bench = Bench(viewer, tmp_path, framefuse_command)
    monkeypatch.setattr("framefuse.plugin.work.jobs.show_error", bench.errors.append)
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    yield bench
    viewer.window.remove_dock_widget("all")
    viewer.layers.clear()


def test_degrade_fuse_and_restore_as_a_chain(bench):
    _, coarse = bench.run("Degrade", bench.open(SCENE), frames=5, psf="0.9", noise="1.5", seed=3)
    _, fused = bench.run("Fuse", coarse, output="Still, on one frame", frame=1)
    widget = bench.widget("Restore", fused, prior="tikhonov", strength="0.02")
    bench.click(widget, widget.run_button)

    frames = ff.degrade(SCENE, 2, shifts=5, psf=0.9, noise=1.5, seed=3)
    np.testing.assert_allclose(coarse.data, frames, atol=1e-3)
    still = ff.fuse(frames, 2, reference=1, psf=0.9, noise=1.5)
    expected = ff.restore(still, psf=0.9, prior="tikhonov", strength=0.02)
    restored = bench.viewer.layers[-1]
    # The text is of the run, whatever has become of the layers before it.
    bench.viewer.layers.remove(coarse)
    bench.check(widget, restored.data, expected)
    assert "np.array" not in bench.copied(widget, widget.copy_buttons.python)


def test_motion_is_shown_and_can_be_given_to_fuse(bench, burst):
    from framefuse.plugin.work.recipe import recipe_of

    source = bench.open(burst)
    widget = bench.widget("Estimate motion", source, method="lucas-kanade")
    bench.click(widget, widget.run_button)
    colours = bench.viewer.layers[1]
    field = ff.estimate_motion(burst, method="lucas-kanade")
    assert colours.rgb
    bench.check(widget, recipe_of(colours).result, field)

    widget, fused = bench.run("Fuse", source, motion=colours, psf="1", noise="1")
    bench.check(widget, fused.data, ff.fuse(burst, 2, motion=field, psf=1, noise=1))


def test_deinterlace_and_retime_a_layer_that_has_no_file(bench, burst):
    source = bench.viewer.add_image(burst[:2], name=AWKWARD + "']); raise SystemExit #")
    _, whole = bench.run("Deinterlace", source, order="bff", method="line-average")
    frames = ff.deinterlace(burst[:2], order="bff", method="line-average")
    np.testing.assert_allclose(whole.data, frames, atol=1e-3)
    widget, smooth = bench.run("Retime", whole)
    assert smooth.data_to_world((4, 0, 0)) == pytest.approx(source.data_to_world((1, 0, 0)))
    bench.check(widget, smooth.data, ff.retime(frames, 2))


@pytest.mark.parametrize("kind", ["labels", "shapes"])
def test_inpaint_fills_what_a_layer_covers(bench, burst, kind):
    source, marks = bench.open(burst[:3]), np.zeros(burst[:3].shape, "uint8")
    widget = bench.widget("Inpaint", source, effort="fast", noise="1")
    bench.click(widget, widget.run_button)
    assert "no missing pixels" in bench.errors.pop()

    marks[1, 10:20, 12:24] = 3
    corners = [(1, 9.5, 11.5), (1, 9.5, 23.5), (1, 19.5, 23.5), (1, 19.5, 11.5)]
    layer = bench.viewer.add_labels(marks) if kind == "labels" else bench.viewer.add_shapes([corners])
    widget.mask.value = layer
    bench.click(widget, widget.run_button)
    expected = ff.inpaint(burst[:3], valid=marks == 0, effort="fast", noise=1)
    if kind == "labels":
        assert "viewer.layers" in bench.copied(widget, widget.copy_buttons.python)
        layer.paint((2, 30, 30), 1)  # Too late for this result.
    bench.check(widget, bench.viewer.layers[-1].data, expected)


def test_super_resolve_is_copied_with_its_options_and_corrected_axes(bench, burst):
    import xarray as xr

    planes = xr.DataArray(burst, dims=list("zyx"), coords={"z": ("z", np.arange(4.0), {"units": "µm"})})
    widget = bench.widget(
        "Super-resolve", bench.open(planes), axes="tyx", method="btv-l1", psf="1", noise="1:0.1"
    )
    widget.output.value = "Still, on one frame"
    widget.method.option("iterations").value = 3
    bench.click(widget, widget.run_button)
    method = ff.methods.BTVL1(iterations=3)
    expected = ff.super_resolve(burst, 2, reference=0, method=method, psf=1, noise=ff.Noise(1, 0.1))
    bench.check(widget, bench.viewer.layers[-1].data, expected)


def test_a_layer_whose_data_was_replaced_is_not_copied_as_its_file(bench, burst):
    source = bench.open(burst)
    source.data = source.data[:, ::-1]
    widget, layer = bench.run("Degrade", source)
    bench.check(widget, layer.data, ff.degrade(burst[:, ::-1], 2))


def test_register_and_give_its_motion_to_fuse(bench, burst):
    source = bench.open(burst)
    widget, steady = bench.run("Register", source, reference="one frame", border="crop")
    drift = ff.register(burst, reference=0)
    bench.check(widget, steady.data, drift.apply(burst, border="crop"))
    assert "4 frames, all matched" in widget.summary.value

    widget, fused = bench.run("Fuse", source, motion=steady, psf="1", noise="1")
    bench.check(widget, fused.data, ff.fuse(burst, 2, motion=drift, psf=1, noise=1))


def test_register_aligns_channels(bench, burst):
    stack = np.stack([burst[0, :-2, :-3], burst[0, 2:, 3:]])
    source = bench.viewer.add_image(stack, axis_labels=tuple("cyx"))
    widget, aligned = bench.run("Register", source, reference="one channel", fixed_channel=1)
    alignment = ff.register(stack, across="c", reference=1, axes="cyx")
    assert alignment.matrices[0, :2, 2] == pytest.approx([-2, -3], abs=0.05)
    bench.check(widget, aligned.data, alignment.apply(stack, axes="cyx"))
    assert "2 channels, all matched" in widget.summary.value


def test_register_moves_a_mosaic_by_its_pattern(bench, burst):
    raw = burst * np.resize(np.float32([1, 0.5]), burst.shape[-1])
    widget, steady = bench.run("Register", bench.open(raw), reference="one frame", mosaic="GRBG")
    drift = ff.register(raw, reference=0, mosaic="GRBG")
    bench.check(widget, steady.data, drift.apply(raw, mosaic="GRBG"))


def test_a_saved_registration_moves_images_labels_and_points(bench, burst, monkeypatch):
    from qtpy.QtWidgets import QFileDialog

    viewer, path = bench.viewer, bench.folder / f"{AWKWARD}.json"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    place = {"scale": (1, 0.5, 0.5), "translate": (0, 7, -3)}
    source = viewer.add_image(burst, **place)
    widget, _ = bench.run("Register", source, reference="one frame")
    bench.click(widget, widget.save_button)
    drift = ff.Registration.load(path)
    np.testing.assert_allclose(drift.matrices, ff.register(burst, reference=0).matrices)
    bench.click(widget, widget.load_button)

    def applied(layer):
        widget.target.value = layer
        bench.click(widget, widget.apply_button)
        assert not bench.errors
        return viewer.layers[f"{layer.name} registered"]

    other = applied(viewer.add_image(255 - burst, name="other", **place))
    bench.check(widget, other.data, drift.apply(255 - burst))

    cells = np.zeros(burst.shape, "uint16")
    cells[:, 20, 30] = 700
    widget.border.value = "crop"
    labels = applied(viewer.add_labels(cells, name="cells", **place))
    assert labels.data.dtype == cells.dtype
    bench.check(widget, labels.data, drift.apply(cells, interpolation="nearest", border="crop"))

    # Unlike the image, the points are in world units.
    spots = viewer.add_points([source.data_to_world((2, 20, 30))], name="spots", features={"id": [5]})
    applied(spots)
    moved = applied(spots)
    np.testing.assert_allclose(
        moved.data[0], source.data_to_world(drift.apply_points([2, 20, 30])), atol=1e-6
    )
    painted = labels.data_to_world((2, *np.argwhere(labels.data[2])[0]))
    np.testing.assert_allclose(moved.data[0], painted, atol=0.26)
    assert list(moved.features["id"]) == [5]
    assert sum(layer.name.startswith("spots") for layer in viewer.layers) == 2

    widget.target.value = viewer.add_points([(1, 2)])
    bench.click(widget, widget.apply_button)
    assert "2 coordinates" in bench.errors.pop()


def test_every_widget_is_in_the_layers_menus():
    npe2 = pytest.importorskip("npe2")
    contributions = npe2.PluginManifest.from_file(Path(__file__).parents[2] / "napari.yaml").contributions
    listed = [item.command for items in contributions.menus.values() for item in items]
    assert sorted(listed) == sorted(widget.command for widget in contributions.widgets)


def test_a_result_never_takes_the_name_of_an_input():
    from framefuse.plugin.copying.command import as_command
    from framefuse.plugin.copying.steps import Call, Read

    step = Call("retime", Read(("/data/retimed.tif",)), {"factor": 2, "method": "joint"})
    assert (
        as_command(step, None, powershell=False)
        == "framefuse retime /data/retimed.tif retimed2.tif --factor 2"
    )


def test_colour_and_channels_survive_a_chain(bench, burst):
    import xarray as xr

    colour = xr.DataArray(np.stack([burst, burst // 2, 255 - burst], -1), dims=list("tyxc"))
    for stack in (colour.assign_attrs(rgb=True), colour[..., :2].transpose("t", "c", "y", "x")):
        _, steady = bench.run("Register", bench.open(stack, f"{stack.shape}"), channel=1, border="edge")
        widget, coarse = bench.run("Degrade", steady, shake=True, impulse=2.0)
        moved = ff.register(stack, channel=1).apply(stack, border="edge")
        bench.check(widget, coarse.data, ff.degrade(moved, 2, shifts=4, impulse=0.02))


def test_a_layer_keeps_its_videos_field_flags(burst):
    import xarray as xr
    from napari.layers import Layer

    from framefuse.imaging.temporal.interlacing import COORDINATE, FLAGS
    from framefuse.plugin.layers.conversion import layer_data, layer_stack

    # Frames at rest cannot tell their own order, so only the flags can.
    flags = [FLAGS["bff"]] * 2
    video = xr.DataArray(burst[[0, 0]], dims=list("tyx"), coords={COORDINATE: ("t", flags)})
    stack = layer_stack(Layer.create(*layer_data(video, "tape")))
    assert stack[COORDINATE].to_numpy().tolist() == flags


def test_powershell_words_are_quoted():
    from framefuse.plugin.copying.command import as_command
    from framefuse.plugin.copying.steps import Call, Read

    step = Call("retime", Read(("C:\\it's \u2019$x;.tif",)), {"factor": 2})
    text = as_command(step, None, powershell=True)
    assert text == "framefuse retime 'C:\\it''s \u2019\u2019$x;.tif' 'retimed.tif' --factor 2"


def test_dark_and_flat_layers_reach_the_stage_and_the_copied_texts(bench, burst):
    rng = np.random.default_rng(0)
    dark, flat = rng.integers(5, 15, (2, 40, 48), "uint8"), rng.integers(180, 220, (40, 48), "uint8")
    source, layers = bench.open(burst), {"dark": bench.open(dark, "d"), "flat": bench.open(flat, "f")}
    sensor = {"dark": dark, "flat": flat, "line_offset": 0.5, "defects": False}
    expected = {
        "Fuse": ff.fuse(burst, 2, noise=ff.Noise(1, 0.5, 10), **sensor),
        "Register": ff.register(burst, group=2, **sensor).apply(burst, **sensor),
    }
    for title, values in {"Fuse": {"noise": "1:0.5:10"}, "Register": {"group": 2}}.items():
        widget = bench.widget(title, source, **values)
        for name, value in {**layers, "line_offset": "0.5", "defects": False}.items():
            getattr(widget.sensor, name).value = value
        bench.click(widget, widget.run_button)
        bench.check(widget, bench.viewer.layers[-1].data, expected[title])


def test_restore_deconvolves_a_volume_with_a_layer_of_beads_or_a_psf_file(bench):
    import xarray as xr
    from scipy import ndimage

    points = np.zeros((9, 40, 40), "float32")
    points[4, 12, 12] = points[4, 28, 27] = 1e4
    coords = {
        axis: (axis, 0.2 * np.arange(n), {"units": "µm"}) for axis, n in zip("zyx", points.shape, strict=True)
    }
    volume = xr.DataArray(ndimage.gaussian_filter(points, 1) + 10, coords, tuple("zyx"))
    beads = bench.viewer.add_image(volume.values, scale=(0.1, 0.2, 0.2), units="µm", axis_labels=tuple("zyx"))
    widget = bench.widget("Restore", bench.open(volume), method="richardson-lucy", psf_layer=beads, noise="1")
    widget.psf_layer.holds_beads.value = True
    widget.method.option("iterations").value = "3"
    assert not widget.prior.enabled
    psf = ff.measure_psf(volume.assign_coords(z=volume.z.copy(data=volume.z.values / 2)))
    expected = ff.restore(volume, method=ff.methods.RichardsonLucy(iterations=3), psf=psf, noise=1)
    bench.click(widget, widget.run_button)
    bench.check(widget, bench.viewer.layers[-1].data, expected)

    ff.write(bench.folder / "measured.tif", psf)
    widget.psf_layer.value, widget.psf.value = None, str(bench.folder / "measured.tif")
    bench.click(widget, widget.run_button)
    bench.check(widget, bench.viewer.layers[-1].data, expected)
