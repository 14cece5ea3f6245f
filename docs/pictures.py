"""Draws the manual's pictures: `python docs/pictures.py`, or name some, as in `... pictures.py model fuse nlm`.

A gallery picture shows the `panels` and `maps` that the code on its page leaves behind.
"""

import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage

import framefuse as ff

DOCS = Path(__file__).parent
METHODS = ("joint", "shift-add", "btv-l1", "map", "catv", "nlm", "diamond-nlm", "steering")
SIDE, GAP = 240, 8  # Of a panel, and between two, in the picture's pixels.
INK = "#1f5fa8"
Panels = dict[str, Any]


def canvas(width: int, height: int) -> Figure:
    return Figure((width / 100, height / 100), dpi=100)


def place(figure: Figure, left: float, bottom: float, width: float, height: float) -> Any:
    across, up = figure.bbox.size
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def save(figure: Figure, path: str, *, full_colour: bool = False) -> None:
    drawing = FigureCanvasAgg(figure)
    drawing.draw()
    pixels = np.array(drawing.buffer_rgba())[..., :3]
    (DOCS / "images" / path).parent.mkdir(exist_ok=True)
    (Image.fromarray(pixels) if full_colour else paletted(pixels)).save(DOCS / "images" / path, optimize=True)


def paletted(pixels: Any) -> Image.Image:
    """With even greys, and the figure's own colours if it has any."""
    indices, palette = np.rint(pixels[..., 0] / 5).astype(np.uint8), np.repeat(range(0, 256, 5), 3).tolist()
    if (coloured := np.ptp(pixels, axis=-1) > 0).any():
        colours = Image.fromarray(pixels[coloured][None]).quantize(48, Image.Quantize.MAXCOVERAGE)
        indices[coloured] = np.asarray(colours)[0] + len(palette) // 3
        palette += colours.getpalette() or []
    image = Image.fromarray(indices)
    image.putpalette(palette)
    return image


def row(panels: Panels, maps: Panels, side: int = SIDE, labelled: bool = True) -> Figure:
    """The last of `panels` sets the grey scale of them all. The `maps` share a colour scale."""
    top, bottom = (26, 42 if maps else 4) if labelled else (0, 0)
    figure = canvas((side + GAP) * (len(panels) + len(maps)) - GAP, side + top + bottom)
    greys = np.nanpercentile([*panels.values()][-1], (0.1, 99.9)) if panels else None
    for number, (title, image) in enumerate((panels | maps).items()):
        left, image = number * (side + GAP), np.asarray(image)
        axes = place(figure, left, bottom, side, side)
        axes.set(xticks=[], yticks=[], facecolor="#e8833a")  # What shows through missing pixels.
        axes.spines[:].set_visible(False)
        limits = greys if title in panels else np.nanpercentile([*maps.values()], (0.1, 99.9))
        if image.ndim == 3:
            image = (image / 255).clip(0, 1)
        shown = axes.imshow(image, "gray" if title in panels else "viridis", interpolation="nearest")
        shown.set_clim(*limits)
        if labelled:
            axes.set_title(title, fontsize=9.5)
        if labelled and title in maps:
            bar = figure.colorbar(shown, place(figure, left + 20, 26, side - 40, 9), location="bottom")
            bar.ax.tick_params(labelsize=8)
    return figure


def example(page: Path) -> None:
    names: dict[str, Any] = {}
    for block in re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL):
        exec(compile(block, page, "exec"), names)
    panels, maps = (
        {title: np.asarray(image) for title, image in names.get(kind, {}).items()}
        for kind in ("panels", "maps")
    )
    in_colour = any(image.ndim == 3 for image in panels.values())
    save(row(panels, maps), f"gallery/{page.stem}.png", full_colour=in_colour)
    save(row(panels, maps, 80, labelled=False), f"gallery/{page.stem}-small.png", full_colour=in_colour)


def method(name: str) -> None:
    """The middle frame of one burst, so that the pages can be compared. The method is told nothing."""
    scene, shifts = ff.samples.scene().values[:160, 40:200], np.random.default_rng(0).uniform(-1, 1, (9, 2))
    shifts[4] = 0
    frames = ff.degrade(scene, 2, noise=2, shifts=shifts).compute()
    inside = np.s_[20:140, 20:140]
    truth = scene[inside]
    results = {
        "Cubic interpolation": ndimage.zoom(frames[4], 2, mode="reflect", grid_mode=True)[inside],
        name: ff.super_resolve(frames, 2, method=name)[4].compute()[inside],
    }
    panels = {f"{title}, {ff.metrics.psnr(image, truth):.1f} dB": image for title, image in results.items()}
    save(row(panels | {"Truth": truth}, {}), f"methods/{name}.png")


def block_matching() -> None:
    """A square that moves 1.5 pixels to the right, over ground that moves half a pixel to the left."""
    ground = ff.samples.scene().values[120:240, 100:220].astype(float)
    first, second = ground.copy(), np.roll(ground, -1, axis=1)
    first[32:80, 32:80] = second[32:80, 35:83] = ff.samples.scene().values[50:98, 90:138]
    frames = ff.degrade(np.stack([first, second]), 2, noise=1).compute()
    truth = np.full((60, 60), -0.5)
    truth[16:40, 16:40] = 1.5
    maps = {
        f"{name}: motion in x": ff.estimate_motion(frames, method=matcher.paper())[0, ..., 1]
        for name, matcher in (("block", ff.methods.Block), ("sr-block", ff.methods.SRBlock))
    }
    save(row({"First frame": frames[0]}, maps | {"Truth": truth}, 180), "methods/block-matching.png")


def model() -> None:
    figure = canvas(900, 500)
    sheet = place(figure, 0, 0, 900, 500)
    sheet.set(xlim=(0, 900), ylim=(0, 500))
    sheet.set_axis_off()

    def say(x: float, y: float, text: str, size: float = 9, **style: Any) -> None:
        sheet.text(x, y, text, ha="center", va="center", fontsize=size, **style)

    def arrow(start: tuple[float, float], end: tuple[float, float]) -> None:
        sheet.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": INK, "lw": 1.3})

    def stage(x: float, y: float, text: str, width: int = 120, height: int = 44) -> None:
        corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (width / 2, height / 2) + (x, y)
        sheet.fill(*corners.T, facecolor="#e6effa", edgecolor=INK)
        say(x, y, text)

    scene = ff.samples.scene().values[30:120, 70:160].astype(float)
    warped = ndimage.shift(ndimage.rotate(scene, 7, reshape=False, mode="reflect"), (3, -5), mode="reflect")
    blurred = ndimage.gaussian_filter(warped, 1.5)
    decimated = blurred[1::3, 1::3]
    noisy = decimated + np.random.default_rng(0).normal(0, 12, decimated.shape)
    say(450, 480, "The model:  frame = decimate(blur(warp(scene))) + noise", 12, weight="bold")
    images = scene, warped, blurred, decimated, noisy
    for number, (image, step) in enumerate(
        zip(images, ("", "warp", "blur", "decimate", "+ noise"), strict=True)
    ):
        left = 15 + 187 * number
        axes = place(figure, left, 335, 120, 120)
        axes.imshow(image, "gray", vmin=0, vmax=255, interpolation="nearest")
        axes.set_axis_off()
        if step:
            arrow((left - 65, 388), (left - 2, 388))
            say(left - 33, 404, step, color=INK)
    say(75, 320, "high-resolution scene")
    say(815, 320, "one low-resolution frame")
    say(450, 320, "degrade runs this from left to right", style="italic")

    say(450, 275, "The stages undo it", 12, weight="bold")
    say(45, 160, "frames", 10, weight="bold")
    say(845, 160, "high-\nresolution\nvideo or still", 10, weight="bold")
    stage(205, 215, "register, estimate_motion\nfind the warp", 190)
    stage(205, 105, "calibrate\nfinds the blur and the noise", 190)
    stage(565, 160, "", 390, 130)
    say(565, 200, "super_resolve undoes all four,\nin one fit (the default) or in two steps:")
    stage(465, 140, "fuse\nundoes the warp\nand the decimation", 150, 60)
    stage(665, 140, "restore\nundoes the blur\nand the noise", 150, 60)
    stage(795, 35, "assess\ntests if detail was gained", 190)
    stage(
        300, 35, "deinterlace, inpaint, retime\nuse the warp to fill in missing rows, pixels and frames", 380
    )
    for start, end in (
        ((70, 172), (110, 205)),
        ((70, 148), (110, 115)),
        ((78, 160), (370, 160)),
        ((300, 215), (370, 195)),
        ((300, 105), (370, 125)),
        ((540, 140), (590, 140)),
        ((760, 160), (795, 160)),
        ((845, 130), (845, 57)),
        ((45, 146), (110, 45)),
    ):
        arrow(start, end)
    save(figure, "model.png")


def main(wanted: list[str]) -> None:
    pages = {page.stem: page for page in sorted((DOCS / "gallery").glob("*.md")) if page.stem != "index"}
    others = {"model": model, "block-matching": block_matching}
    known = [*others, *pages, *METHODS]
    if unknown := set(wanted) - set(known):
        sys.exit(f"There is no picture named {', '.join(sorted(unknown))}; choose from {', '.join(known)}")
    for name in wanted or known:
        if name in pages:
            example(pages[name])
        elif name in METHODS:
            method(name)
        else:
            others[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
