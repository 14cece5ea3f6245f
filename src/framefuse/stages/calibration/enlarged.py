"""The warning for channels that were enlarged before they reached us."""

import warnings

from ...imaging.calibration.enlargement import enlargement
from ...stack.labelled import Stack
from ...stack.survey import Survey


def warn_if_enlarged(stack: Stack, seen: Survey) -> None:
    factors = [enlargement(plane) for plane in seen.runs[0][len(seen.runs[0]) // 2]]
    if not any(factors):
        return
    coords, dim = {} if stack.labels is None else stack.labels.coords, stack.dim("c")
    names = coords[dim].values.ravel() if dim in coords else ()
    if len(names) != len(factors):
        names = [f"channel {c}" for c in range(len(factors))] if len(factors) > 1 else ["the input"]
    found = ", ".join(
        f"{name} ({factor} times)" for name, factor in zip(names, factors, strict=True) if factor
    )
    warnings.warn(
        f"already enlarged from fewer pixels: {found}. Little detail can be recovered from repeated or "
        "interpolated pixels; load each band at its own resolution, and give any finer bands as guide=",
        stacklevel=2,
    )
