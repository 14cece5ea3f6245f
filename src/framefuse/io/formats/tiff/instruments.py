"""The TIFFs of Zeiss LSM, MetaMorph, ScanImage and Micro-Manager, which keep their labels in fields of their own."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import tifffile

from ...labels.channels import Channel, hex_color, positive, with_channels
from ...labels.layout import Layout
from ..microscopes.reader import Unsupported, spaced_coords, time_coords
from .labels import unit_symbol


def with_instrument_labels(layout: Layout, tif: tifffile.TiffFile) -> Layout:
    if tif.is_lsm:
        return _lsm(layout, tif.lsm_metadata or {})
    if tif.is_stk:
        return _stk(layout, tif.stk_metadata or {})
    if tif.is_metaseries:
        return _metaseries(layout, (tif.metaseries_metadata or {}).get("PlaneInfo", {}))
    if tif.pages.first.is_scanimage:
        return _scanimage(layout, _scanimage_settings(tif))
    if tif.is_micromanager:
        return _micro_manager(layout, tif)
    return layout


def scanimage_axes(tif: tifffile.TiffFile, pages: int, *, keep_all: bool) -> tuple[dict[str, int], list[int]]:
    """The axes, and the pages in their order.

    From the pages that there are: an acquisition may have been stopped early, or split among files.
    """
    settings = _scanimage_settings(tif)
    channels = np.size(settings.get("hChannels.channelSave", 1))
    channels = int(settings.get("acq.numberOfChannelsSave", channels))
    frames, left_over = divmod(pages, channels)
    if left_over:
        raise ValueError(f"its {pages} pages do not make whole frames of {channels} channels")
    sizes = {"t": frames}
    numbers: np.ndarray = np.arange(pages)
    slices = settings.get("hStackManager.actualNumSlices", settings.get("hStackManager.numSlices", 1))
    slices = int(positive(slices) or 1) if settings.get("hStackManager.enable", True) else 1
    if settings.get("hFastZ.enable") and slices > 1:
        # A volume includes the frames that are scanned while the focus flies back.
        names = ("hStackManager.numFramesPerVolumeWithFlyback", "hFastZ.numFramesPerVolume")
        depth = int(next((settings[name] for name in names if positive(settings.get(name))), slices))
        if frames % depth:
            raise Unsupported(
                f"holds {frames} frames, which are no whole number of its volumes of {depth}; "
                "pass axes= to read its pages as they are, such as axes='tyx'"
            )
        sizes = {"t": frames // depth, "z": depth}
    elif slices > 1:
        # A slow stack takes all its frames at one depth before it moves on, and may then start again.
        each = _frames_per_slice(settings) or (0 if frames % slices else frames // slices)
        if 0 < each <= frames and not (keep_all and frames % (slices * each)):
            depth = min(slices, frames // each)
            volumes = frames // (depth * each)
            if frames % (slices * each):
                warnings.warn(
                    f"{tif.filename} ends within a stack of {slices} slices; of its {frames} frames, the "
                    f"{volumes * depth * each} that make whole {'stacks' if depth == slices else 'slices'} are read",
                    stacklevel=2,
                )
            sizes = {"z": depth, "t": volumes * each}
            numbers = numbers[: volumes * depth * each * channels].reshape(volumes, depth, -1).swapaxes(0, 1)
    return {
        axis: size for axis, size in (sizes | {"c": channels}).items() if size > 1
    }, numbers.ravel().tolist()


def _frames_per_slice(settings: dict[str, Any]) -> int:
    """Those that are saved, after averaging. 0 if unknown."""
    scanned = positive(settings.get("hStackManager.framesPerSlice")) or 0
    return int(scanned // (positive(settings.get("hScan2D.logAverageFactor")) or 1))


def _scanimage_settings(tif: tifffile.TiffFile) -> dict[str, Any]:
    page = tif.pages.first
    lines = re.findall(r"^(?:scanimage\.)?(?:SI\d?|state)\.(\S+?) ?= ?(.*?)\r?$", _lines(page), re.MULTILINE)
    wanted = ("hChannels.", "hStackManager.", "hFastZ.", "hRoiManager.", "hScan2D.logAverage", "acq.")
    return {name: tifffile.matlabstr2py(text) for name, text in lines if text and name.startswith(wanted)}


def _lines(page: Any) -> str:
    return f"{page.software}\n{page.description}".replace("\r", "\n")


def _scanimage(layout: Layout, settings: dict[str, Any]) -> Layout:
    sizes = layout.sizes
    period = positive(settings.get("hRoiManager.scanFramePeriod")) or 0
    period *= positive(settings.get("hScan2D.logAverageFactor")) or 1
    period *= sizes.get("z", 1) if layout.axes.startswith("tz") else 1
    if layout.axes.startswith("zt") and 0 < _frames_per_slice(settings) < sizes["t"]:
        period = 0  # the settings do not say how long the focus took to move between the stacks
    step = settings.get("hStackManager.actualStackZStepSize", settings.get("hStackManager.stackZStepSize"))
    coords = spaced_coords(sizes, {"t": period}, "s") | spaced_coords(
        sizes, {"z": positive(step) or positive(step, -1)}
    )
    saved = np.ravel(settings.get("hChannels.channelSave", []))
    channels = [Channel(name=f"Channel {number}") for number in saved]
    return with_channels(replace(layout, coords=layout.coords | coords), channels)


def _lsm(layout: Layout, info: dict[str, Any]) -> Layout:
    sizes = layout.sizes
    coords = spaced_coords(
        sizes, {axis: positive(info.get(f"VoxelSize{axis.upper()}"), 1e6) for axis in "zyx"}
    )
    coords |= spaced_coords(sizes, {"t": info.get("TimeIntervall")}, "s") | time_coords(
        sizes, info.get("TimeStamps", ())
    )
    shown = info.get("ChannelColors", {})
    channels = [
        Channel(name=name, color=hex_color(color))
        for name, color in zip(shown.get("ColorNames", ()), shown.get("Colors", ()), strict=False)
    ]
    bands = info.get("ChannelWavelength", ())  # in metres
    if len(bands) == len(channels):
        middles = [positive(np.mean(band), 1e9) for band in bands]
        channels = [replace(each, emission=nm) for each, nm in zip(channels, middles, strict=True)]
    return with_channels(replace(layout, coords=coords), channels)


def _stk(layout: Layout, info: dict[str, Any]) -> Layout:
    coords, units = dict(layout.coords), unit_symbol(info.get("CalibrationUnits", ""))
    if info.get("SpatialCalibration") and units:
        coords |= spaced_coords(
            layout.sizes, {axis: info.get(f"{axis.upper()}Calibration") for axis in "yx"}, units
        )
    if "ZDistance" in info:
        coords |= spaced_coords(layout.sizes, {"z": abs(info["ZDistance"][0])}, units or "µm")
    if (dates := info.get("DatetimeCreated")) is not None:
        coords |= time_coords(layout.sizes, (dates - dates[0]) / np.timedelta64(1, "s"))
    return replace(layout, coords=coords)


def _metaseries(layout: Layout, info: dict[str, Any]) -> Layout:
    if info.get("spatial-calibration-state") and (
        units := unit_symbol(info.get("spatial-calibration-units", ""))
    ):
        steps = {axis: info.get(f"spatial-calibration-{axis}") for axis in "yx"}
        layout = replace(layout, coords=layout.coords | spaced_coords(layout.sizes, steps, units))
    return with_channels(layout, [], info.get("_MagNA_"), info.get("_MagRI_"))


def _micro_manager(layout: Layout, tif: tifffile.TiffFile) -> Layout:
    """Fills in what its OME or ImageJ fields leave out."""
    summary = (tif.micromanager_metadata or {}).get("Summary") or {}
    plane = tif.pages.first.tags.valueof("MicroManagerMetadata") or {}
    pixel = positive(plane.get("PixelSizeUm")) or summary.get("PixelSize_um")
    depth = positive(summary.get("z-step_um")) or positive(summary.get("z-step_um"), -1)
    coords = spaced_coords(layout.sizes, {"z": depth, "y": pixel, "x": pixel})
    coords |= spaced_coords(layout.sizes, {"t": positive(summary.get("Interval_ms"), 1e-3)}, "s")
    channels = [Channel(name=name) for name in summary.get("ChNames", ())]
    return with_channels(replace(layout, coords=coords | layout.coords), channels)
