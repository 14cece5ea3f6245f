"""One high-resolution image from a whole series, in memory that does not grow with its length."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import dask.array as da
import numpy as np
from dask.task_spec import TaskRef

from ...stack.graph import Deferred, Site, sites
from ...stack.types import Array
from .evidence import TileUses, frame_table, times_of
from .evidence_solver import LAYERS, MAPS, EvidenceSolver
from .motion_sources import MotionSource
from .setup import Job
from .still_maker import StillMaker, TileResult
from .tile_plan import plan_tiles

# The draft holds up to DRAFT frames from across the series at once. The rest follow in batches.
DRAFT, BATCH = 48, 16


@dataclass(frozen=True, eq=False)
class Layers:
    """The lazy "image"; and with its evidence, the other `LAYERS` and the table of frames."""

    arrays: Mapping[str, da.Array]
    table: da.Array | None = None


def drafted_times(count: int, target: int) -> list[int]:
    return sorted({target, *np.linspace(0, count - 1, min(DRAFT, count)).round().astype(int).tolist()})


def still(
    job: Job,
    reference: int | None,
    motion: MotionSource | None,
    with_evidence: bool,
    *,
    is_mean: bool = False,
) -> Layers:
    """On the grid of frame `reference`, or at the frames' mean position. Without `motion`, it is estimated.

    `is_mean` asks for the frames' mean on a reference's grid too.
    """
    frames, graph = job.frames, job.frames.graph
    halo, scale = job.method.halo(job.setup), job.setup.scale
    target = frames.count // 2 if reference is None else reference
    centres = None
    if len(job.tiles(halo, is_still=True)) > 1:
        target, centres, drift = plan_tiles(job, reference)
        halo = job.method._still_halo(job.setup) + drift
    drafted, is_mean = drafted_times(frames.count, target), is_mean or reference is None
    others = sorted(set(range(frames.count)) - set(drafted))
    evidence = EvidenceSolver(job.method, is_mean) if with_evidence else None
    maker = StillMaker(
        job.method, evidence, job.setup, is_mean, reference is None, motion is not None and motion.is_given
    )

    def batch(site: Site, view: int, times: Sequence[int]) -> Deferred:
        moves = (
            graph.task("unknown-motion", (), list)
            if motion is None
            else motion.towards(site, view, target, times)
        )
        return graph.deferred([moves, *(frames.at(site, view, t) for t in times)])

    @cache
    def finalized(site: Site, view: int) -> TaskRef:
        index = (*site.key, view)
        first, stills = batch(site, view, drafted), job.stills.around(frames, site, view, target)
        own = replace(
            maker, origin=site.tile.origin, centre=None if centres is None else centres[site.position, view]
        )
        draft = graph.task("draft", index, own.initialize, first, tuple(drafted), target, not others, stills)
        groups = [tuple(others[n : n + BATCH]) for n in range(0, len(others), BATCH)]
        sums = [
            graph.task("tally", (*index, times[0]), maker.accumulate, draft, batch(site, view, times), times)
            for times in groups
        ]
        total = graph.total("total", index, sums) if sums else 0
        return graph.task("conclude", index, maker.finalize, draft, total)

    def layer(name: str) -> da.Array:
        assert frames.levels is not None
        unit = frames.levels.unit if name == "uncertainty" else None

        def produce(site: Site, view: int, _: int) -> TaskRef:
            return graph.task(name, (*site.key, view), _layer, finalized(site, view), name, unit)

        return frames.gather(
            tiles, produce, count=1, scale=scale, convert=name not in MAPS and not job.setup.is_map
        )

    tiles = job.tiles(halo, is_still=True)
    if not with_evidence:
        return Layers({"image": layer("image")})
    arrays = {name: layer(name) for name in LAYERS}
    uses = [
        graph.task("uses", (*site.key, view), _uses, finalized(site, view), (site.position, site.depth, view))
        for site, view in product(sites(frames.stack, tiles), range(frames.stack.size("v")))
    ]
    table = graph.task("table", (), frame_table, uses, tuple(times_of(frames.stack)), tuple(job.shifts))
    return Layers(arrays, graph.array({(0,): table}, [(1,)], object))


def _layer(found: TileResult, name: str, unit: Array | None) -> Array:
    return found.layers[name] if unit is None else (found.layers[name] * unit).astype(np.float32)


def _uses(found: TileResult, plane: tuple[int, int, int]) -> TileUses:
    return plane, found.uses, found.left_out
