import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scenes import photo, psnr, texture

import framefuse as ff
from framefuse.stages.reconstruction import gap


def letters(text, stroke=0):
    image = Image.new("1", (128, 80))
    ImageDraw.Draw(image).text((10, 50), text, font=ImageFont.load_default(14), fill=1, stroke_width=stroke)
    return np.array(image)


def pan():
    wide = texture((80, 160), sigma=2.5)
    return np.stack([wide[:, 3 * t : 3 * t + 128] for t in range(7)])


def error(result, truth, where):
    return np.abs(np.asarray(result) - truth)[where].mean()


@pytest.mark.parametrize(
    ("method", "ink", "outline"),
    [("joint", 255, 0), ("joint", 0, 0), ("joint", 255, 1), ("steering", 255, 0)],
)
def test_a_caption_stands_and_the_picture_moves_behind_it(method, ink, outline):
    scene, caption = pan(), letters("CAM 02 12:45", outline)
    scene[:, caption] = 0
    scene[:, letters("CAM 02 12:45")] = ink
    noisy = scene[::2] + np.random.default_rng(0).normal(0, 1.5, scene[::2].shape)
    result = ff.retime(noisy, 2, method=method)[3].compute()
    assert error(result, scene[3], caption) < 4
    assert error(result[48:70, 8:104], scene[3, 48:70, 8:104], ~caption[48:70, 8:104]) < 6


@pytest.mark.parametrize(
    "texts", [("12:45:17", "12:45:17", "12:45:20", "12:45:20"), ("Hello you", "Hello you", "", "")]
)
def test_text_that_changes_is_that_of_the_nearer_frame(texts):
    scene = pan()
    for t, frame in enumerate(scene):
        frame[letters(texts[t // 2])] = 255
    result = ff.retime(scene[::2], 2)[3].compute()
    assert error(result, scene[3], letters(texts[1]) | letters(texts[2])) < 8


def test_a_caption_stands_when_space_is_upscaled_too():
    scene, caption = pan(), letters("CAM 02 12:45")
    scene[:, caption] = 255
    result = ff.super_resolve(scene[::2], 2, time_scale=2, radius=0, effort="fast", psf="binning", noise=0)
    assert error(result[3].compute().reshape(80, 2, 128, 2).mean(axis=(1, 3)), scene[3], caption) < 6


def test_a_thin_thing_that_crosses_plain_ground_is_not_erased():
    scene = pan()
    scene[:, 30:50] = 60
    for t, frame in enumerate(scene):
        frame[34:46, 90 - 3 * t : 92 - 3 * t] = 240
    assert ff.retime(scene[::2], 2)[3, 35:45, 81:83].mean() > 230


def test_a_caption_stands_over_a_shaky_pan():
    wide, caption = texture((96, 160), sigma=2.5), letters("CAM 02 12:45")
    scene = np.stack([wide[y : y + 80, x : x + 128] for y, x in [(8, 0), (2, 2), (4, 6), (6, 10), (0, 11)]])
    scene[:, caption] = 255
    result = ff.retime(scene[[0, 1, 3, 4]], 2)[3].compute()
    assert error(result, scene[2], caption) < 4


def behind_railings(spacing, paint):
    """The camera tracks a van with lettering, while the ground and the railings in front of it go by."""
    wide = texture((144, 160), sigma=2.5)
    scene = np.stack([wide[:, 2 * t : 2 * t + 128] for t in range(7)])
    scene[:, 8:56, 14:114] = photo(48, 100, 90, 190)
    scene[:, :60][:, letters("  CITY TOURS")[20:]] = 250
    for t, frame in enumerate(scene):
        frame[20:64, (np.arange(128) + 2 * t) % spacing < 2] = paint
    return scene


@pytest.mark.parametrize(("spacing", "paint"), [(11, 230), (14, 25)])
def test_a_tracked_van_behind_railings_is_no_caption_though_one_stands_below_it(spacing, paint, monkeypatch):
    scene, caption = behind_railings(spacing, paint), np.pad(letters("CAM 02 12:45"), [(64, 0), (0, 0)])
    scene[:, caption] = 255
    result = ff.retime(scene[::2], 2)[3].compute()
    monkeypatch.setattr(gap, "find_overlay", lambda *_: None)
    plain = ff.retime(scene[::2], 2)[3].compute()
    assert psnr(result[:70], scene[3, :70]) > psnr(plain[:70], scene[3, :70]) - 0.1
    assert error(result, scene[3], caption) < 4 < error(plain, scene[3], caption)
