"""`restore`: each frame or volume deblurred on its own. `strength_curve` shows how it picks the strength."""

from collections.abc import Mapping, Sequence

from ..imaging.optimize.cross_validation import StrengthCurve
from ..methods import registry
from ..methods.priors.base import Prior
from ..methods.restoration.regularized import Regularized
from ..methods.restoration.richardson_lucy import RichardsonLucy
from ..stack.labelled import Stack
from ..stack.types import StackLike
from .arguments import NoiseLike, PSFLike
from .calibration.camera import is_auto
from .restoration.deconvolving import deconvolved
from .restoration.regularized import calibrated, regularized
from .sensor import Sensor
from .sensor.mosaics import warn_if_mosaic


def restore(
    stack: StackLike,
    *,
    method: str | Regularized | RichardsonLucy = "regularized",
    psf: PSFLike = "auto",
    prior: str | Prior = "tv",
    strength: float | str | Sequence[float | str] = "auto",
    constrained: bool | Sequence[bool] | None = None,
    noise: NoiseLike = "auto",
    stills: Mapping[int, StackLike] | None = None,
    valid: StackLike | None = None,
    dark: float | StackLike | None = None,
    flat: StackLike | None = None,
    defects: bool = True,
    line_offset: float | str | None = None,
    axes: str | None = None,
) -> StackLike:
    """Deblur and denoise each frame or volume, and each channel, on its own.

    A prior takes flux from faint things and rings beside bright ones, so by default the result is `constrained`.

    Parameters
    ----------
    stack
        Frames, volumes, or one image.
    method
        ``"regularized"``; or ``"richardson-lucy"`` or a `methods.RichardsonLucy`, for counted photons. That
        takes no `prior`, `strength`, `constrained` or `stills`, and chooses its iterations now.
    psf
        The blur, in the stack's own pixels: an array centred on its middle, a Gaussian sigma, or a name such
        as ``"box:3"``; or one for each channel. ``"auto"`` takes the PSF that `fuse` recorded if the stack
        is its result, and otherwise measures it. Richardson-Lucy works in 3-D if this is a (z, y, x) array,
        such as `measure_psf` gives, or ``"optics"`` or ``"confocal"``. Those take what the stack's labels
        lack as ``"optics:WAVELENGTH,NA,PIXEL,STEP,INDEX"``. A labelled array is resampled to the stack's spacing.
    prior
        ``"tv"``, ``"btv"``, ``"wavelet"``, ``"double-exponential"``, ``"huber"``, ``"catv"``, the quadratic
        ``"tikhonov"``, ``"gradient"`` or ``"gaussian"``, or a `methods.Prior`.
    strength
        The prior's weight, with the stack's range taken as 255; or one for each channel. ``"auto"`` chooses
        it now, from a few frames: see `strength_curve`. ``"gcv"`` chooses it by generalized cross-validation
        alone, for a quadratic prior.
    constrained
        Give the result back the flux that the prior took, and keep it from falling below the background.
        By default that is done where `strength` is ``"auto"``, and a number gives the plain minimiser.
    noise
        A standard deviation in the stack's units, a `Noise`, or ``"auto"``. It serves the constraints and the
        choice of strength. For that choice it is raised if the frames plainly hold more, as after fusion.
        Richardson-Lucy takes the camera's offset from it, and gives nothing darker.
    stills
        Key frames: ``{index: sharp image}`` of a frame's size. The nearest on each side are registered by
        their patches, and the frame is deblurred towards them. `prior` then serves where they do not match.
    valid
        True where a pixel is usable. The others are left out, and are NaN in the result.
    dark, flat, defects, line_offset
        As for `super_resolve`.
    axes
        For a bare array, its axes, such as ``"tcyx"``.

    Returns
    -------
    Lazy float32 of the stack's shape and units. A `DataArray`'s history records the PSF, and the strength
    or the iterations.

    See Also
    --------
    strength_curve, measure_psf

    Notes
    -----
    The default minimises ``sum((blur(result) - frame)**2) / 2 + strength * prior(result)``. Richardson-Lucy is
    built on the step ``result *= blur_adjoint(frame / blur(result))``.

    References
    ----------
    Rudin, Osher and Fatemi, "Nonlinear total variation based noise removal algorithms" (1992).

    Richardson, "Bayesian-based iterative method of image restoration" (1972).

    Lucy, "An iterative technique for the rectification of observed distributions" (1974).

    Examples
    --------
    >>> import framefuse as ff
    >>> from skimage import data
    >>> blurred = ff.degrade(data.camera()[100:220, 200:320], 1, psf=1.2, noise=2)
    >>> ff.restore(blurred, psf=1.2).compute().shape
    (120, 120)
    """
    method, chosen = registry.resolve("restore", method), registry.resolve("prior", prior)
    source, sensor = Stack.of(stack, axes, valid), Sensor(dark, flat, defects, line_offset)
    warn_if_mosaic(source)
    if not isinstance(method, RichardsonLucy):
        return regularized(source, chosen, strength, constrained, stills, psf, noise, sensor)
    unused = {
        "prior": chosen != registry.resolve("prior", "tv"),
        "strength": not is_auto(strength),
        "constrained": constrained is not None,
        "stills": bool(stills),
    }
    if names := [name for name, is_given in unused.items() if is_given]:
        raise ValueError(
            f"richardson-lucy takes no {' or '.join(names)}; leave that out, and set its iterations instead"
        )
    return deconvolved(source, method, psf, noise, sensor)


def strength_curve(
    stack: StackLike,
    *,
    psf: PSFLike = "auto",
    prior: str | Prior = "tv",
    noise: NoiseLike = "auto",
    channel: int | str = 0,
    valid: StackLike | None = None,
    dark: float | StackLike | None = None,
    flat: StackLike | None = None,
    defects: bool = True,
    line_offset: float | str | None = None,
    axes: str | None = None,
) -> StrengthCurve:
    """The scores from which ``restore(strength="auto")`` chooses for one channel.

    Quadratic priors are scored by generalised cross-validation, and the others by Stein's unbiased
    estimate of the squared error. So is a quadratic prior where cross-validation clearly fails.

    Parameters
    ----------
    stack
        Frames, volumes, or one image. A few of its planes are read now.
    psf
        The blur, in the stack's own pixels: a 2-D array, a Gaussian sigma, a name such as ``"box:3"``, or
        ``"auto"``, which `restore` describes.
    noise
        A standard deviation in the stack's units, a `Noise`, or ``"auto"``. It is raised if the frames
        plainly hold more, as after fusion.
    channel
        The index or name of the channel to score.
    valid
        True where a pixel is usable. The others are left out.
    prior, dark, flat, defects, line_offset, axes
        As for `restore`.

    References
    ----------
    Ramani, Blu and Unser, "Monte-Carlo SURE: a black-box optimization of regularization parameters for
    general denoising algorithms" (2008).

    Examples
    --------
    >>> import framefuse as ff
    >>> from skimage import data
    >>> blurred = ff.degrade(data.camera()[100:220, 200:320], 1, psf=1.2, noise=2)
    >>> curve = ff.strength_curve(blurred, psf=1.2, prior="tikhonov")
    >>> bool(curve.strengths[0] < curve.best < curve.strengths[-1])
    True
    """
    chosen = registry.resolve("prior", prior)
    source = Stack.of(stack, axes, valid)
    index = source.channel_index(channel) or 0
    return calibrated(source, psf, noise, Sensor(dark, flat, defects, line_offset))[1].curve(index, chosen)
