"""`evidence`: a still together with what it rests on."""

from inspect import signature
from typing import Any

from ..stack.types import StackLike
from .reconstruction.evidence import Evidence
from .super_resolve import run, super_resolve


def evidence(stack: StackLike, scale: int | None = None, **options: Any) -> Evidence:
    """Make a still as `super_resolve` does, with its uncertainty, its support, the plain result and a table of frames.

    The still is solved a second time with a little more noise, so this takes twice as long.

    Parameters
    ----------
    stack
        The frames, as for `super_resolve`.
    scale
        The enlargement along each axis, 1 to 8.
    **options
        Any other arguments of `super_resolve`. `reference` is ``"auto"`` by default, and cannot be None.

    See Also
    --------
    assess

    Examples
    --------
    >>> import framefuse as ff
    >>> from skimage import data
    >>> burst = ff.degrade(data.camera()[100:220, 200:320], 2, noise=1, shifts=8)
    >>> found = ff.evidence(burst, 2, reference=0).compute()
    >>> found.uncertainty.shape, len(found.table())
    ((120, 120), 8)
    """
    call = signature(super_resolve).bind(stack, scale, **{"reference": "auto", **options})
    call.apply_defaults()
    if call.arguments["reference"] is None:
        raise ValueError("only a still has this evidence; give reference an index, a date or 'auto'")
    found: Evidence = run(**call.arguments, with_evidence=True)
    return found
