"""What `super_resolve` and `fuse` share: the choice of video or still, and of where the motion comes from."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from ...methods import registry
from ...methods.base import EFFORTS
from ...methods.motion.base import MotionMethod
from ...stack import checks
from ...stack.baselines import warn_of_mixed_baselines
from ...stack.coordinates import Regrid
from ...stack.dates import as_date
from ...stack.labelled import Stack
from ..calibration.camera import channel_noises, channel_psfs, is_auto
from .evidence import Evidence
from .evidence_solver import MAPS
from .following import checked_box, followed, within
from .given_motion import checked_motion, motion_source, recorded_motion
from .guide_channels import GuideChannels
from .mosaic import in_three_channels, labelled_in_colour
from .outlook import outlook
from .retiming import checked_factor
from .setup import prepare
from .still import Layers, still
from .upscaling_registered import registered_frames, registered_job, registered_still, registered_video
from .video import own_motion, video, video_with_time_scale

LARGEST_RADIUS = 100


def upscaled(
    stage: str,
    source: Stack,
    method: Any,
    *,
    scale: int,
    offset: float | None,
    radius: int | None,
    reference: int | str | None,
    motion: Any,
    output: str = "image",
    time_scale: int = 1,
    follow: Any = None,
    guide: Any = None,
    with_evidence: bool = False,
    stand_in: Callable[[Any], Any] | None = None,
    correct: Callable[[Stack], Stack] = lambda stack: stack,
    **camera: Any,
) -> Any:
    """The result, or its `Evidence`. `stand_in` makes what runs in place of the method.

    The other keywords go to `prepare`.

    `correct` takes the sensor's faults out of a stack. It is applied here, to the original frames if `source`
    was registered: a `source` that is corrected beforehand has lost its originals.
    """
    scale, offset = checks.scale_and_offset(scale, offset)
    if isinstance(reference, str) and not is_auto(reference) and as_date(reference) is None:
        raise ValueError(
            f"reference is {reference!r}; give a frame's index or date, 'auto', or None for video"
        )
    tiles = []
    if reference is not None and not is_auto(reference):
        tiles = source.frames_named("reference", reference)
        reference = source.frame_index("reference", reference)
    is_still = reference is not None
    if radius is not None:
        radius = checks.whole_number("radius", radius, 0, LARGEST_RADIUS)
        if is_still:
            raise ValueError("a still uses all the frames, so radius does not apply; slice the stack instead")
    time_scale = checked_factor("time_scale", time_scale, source)
    if is_still and time_scale > 1:
        raise ValueError(
            "a still has no time axis, so time_scale does not apply; leave out one of it and reference"
        )
    motion = checked_motion(motion, source, is_still=is_still)
    sensed, source = source, labelled_in_colour(source)
    check_before_reading(stage, source, method, scale, camera)
    box = None if follow is None else checked_box(follow, source.frame_shape)
    if box is not None and not is_still:
        raise ValueError("follow makes a still; give reference the frame that the box was drawn on")
    if box is not None and (camera.get("stills") or not (motion is None or isinstance(motion, MotionMethod))):
        raise ValueError("key frames and a given motion describe the whole frame; leave them out, or follow")
    guides = None if guide is None else GuideChannels.checked(guide, source, scale, offset)
    if guides is not None and time_scale > 1 and guides.stack.size("t") > 1:
        raise ValueError(
            "frames between frames have no guide; give one guide for all, or leave out time_scale"
        )
    registered = None if box is not None else registered_frames(sensed, motion)
    warn_of_mixed_baselines(source)
    if registered is None:
        if isinstance(reference, int):
            sensed = sensed.completed(reference, tiles)
        job = prepare(stage, in_three_channels(correct(sensed)), method, scale=scale, offset=offset, **camera)
    else:
        registered = replace(registered, stack=source).corrected(lambda own: in_three_channels(correct(own)))
        job = registered_job(stage, registered, method, scale=scale, offset=offset, **camera)
    job = replace(job, setup=replace(job.setup, output=output))
    if stand_in is not None:
        job = replace(job, method=stand_in(job.method))
    if radius is None and not is_still:
        radius = job.method.default_radius(job.setup.effort, job.setup.scale)
    index = None if isinstance(reference, str) else reference
    options = {**job.options, "radius": radius, "reference": reference, "motion": recorded_motion(motion)}
    drawn_on = source.size("t") // 2 if index is None else index
    if guides is not None:
        options["guide"] = guides.recorded()
        guides = guides.of_still(drawn_on if box else index, source, scale) if is_still else guides
        guides = guides.within(box, scale) if box else guides
    if box is not None:
        job = followed(job, box, drawn_on)
        source = within(source, box)
        options["follow"] = [[side.start, side.stop] for side in box]
    if with_evidence or (source.labels is not None and not job.setup.is_map):  # A bare array has no history.
        options["outlook"] = outlook(job, is_still, index, motion is not None)
    if radius is None and registered is not None:
        found = registered_still(job, registered, index, motion, with_evidence)
    elif radius is None:
        found = still(
            job, index, None if motion is None else motion_source(motion, job, is_still=True), with_evidence
        )
    elif registered is not None:
        found = Layers({"image": registered_video(job, registered, radius, motion, time_scale)})
    else:
        moves = own_motion(job) if motion is None else motion_source(motion, job, is_still=False)
        frames = (
            video(job, radius, moves)
            if time_scale == 1
            else video_with_time_scale(job, radius, moves, time_scale)
        )
        found = Layers({"image": frames})
    if guides is not None and output == "image":
        guided = guides.applied(found.arrays["image"], job.setup.cameras)
        found = replace(found, arrays={**found.arrays, "image": guided})
    if registered is not None:
        options["original_samples"] = True
    regrid = dict.fromkeys("yx", Regrid.finer(scale, offset))
    if time_scale > 1:
        options["time_scale"], regrid["t"] = time_scale, Regrid(step=1 / time_scale)
    source = replace(source, corrected=job.frames.stack.corrected)

    def labelled(name: str) -> Any:
        measures = output if job.setup.is_map else name if name in MAPS else None
        return (source if measures is None else source.as_map()).result(
            found.arrays[name],
            stage,
            options | ({} if name == "image" and measures is None else {"output": measures or name}),
            axes=source.axes.replace("t", "") if is_still else source.axes,
            regrid=regrid,
        )

    layers = {name: labelled(name) for name in found.arrays}
    return (
        Evidence(**layers, outlook=options["outlook"], _rows=found.table)
        if with_evidence
        else layers["image"]
    )


def check_before_reading(
    stage: str, source: Stack, method: Any, scale: int, camera: Mapping[str, Any]
) -> None:
    """What `prepare` would refuse too, but only after frames have been read to study the sensor."""
    registry.resolve(stage, method)
    checks.one_of("effort", camera.get("effort", "normal"), EFFORTS)
    source.channel_index(camera.get("channel"))
    channel_psfs(camera.get("psf", "auto"), scale, source)
    channel_noises(camera["noise"], source.size("c"))
