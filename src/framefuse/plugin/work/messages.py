"""The library's errors and warnings in a widget's own words: labels for keywords. Needs no Qt."""

import re
from collections.abc import Collection, Iterable
from typing import Any

from ...stack.keywords import KEYWORD

# The labels that an argument goes by, where that is not just its name with a capital.
_LABELS = {
    "border": ("Borders",),
    "channel": ("Motion from",),
    "defects": ("Find hot pixels and dust",),
    "denoise": ("Denoise too",),
    "factor": ("Frame rate ×",),
    "impulse": ("Bad pixels",),
    "interpolation": ("Resampling",),
    "order": ("First field",),
    "mosaic": ("Bayer pattern",),
    "psf": ("Blur",),
    "rate": ("Frame rate",),
    "reference": ("Align to", "Frame"),
    "scale": ("Scale", "Shrink by"),
    "stills": ("Key frames",),
    "strength": ("Strength", "Smoothing"),
    "time_scale": ("Frame rate ×",),
    "valid": ("Leave out", "Fill under"),
}
_CHOICES = {
    "Align to": {"previous": "the frame before", "auto": "the mean position"},
    "Borders": {"fill": "leave empty", "edge": "repeat the edge"},
    "First field": {"tff": "top", "bff": "bottom"},
}
_PHRASES = {"a framefuse.Noise": "READ:GAIN"}
_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")(?!\w)"""
_SETTING = (
    rf"(?P<verb>\b(?:pass|give|use|try) )?{KEYWORD.pattern}(?P<joint> with\b)?(?: or '(?P<other>\w+)')?"
)
# Most names are plain words too, and stand for the argument only where a sentence is about them.
_NAME = (
    r"(?<!\S)(?:(?:the|a) (?=psf\b))?(?P<bare>psf(?![\w/\\-]|\.\S)"
    r"|(?:^|(?<=, so ))[a-z_]+(?= (?:is|has|holds|must|does)\b)"
    r"|(?<=check )valid\b|(?<=psf and )noise\b|(?<=another )reference\b)"
)
_PARTS = re.compile(f"{_QUOTED}|{_SETTING}|{_NAME}")


def in_widget_words(message: object, labels: Collection[str]) -> str:
    """`labels` are those that the widget shows. Quoted text, and arguments without a control, stay as they are."""

    def reworded(match: re.Match[str]) -> str:
        name = match["name"] or match["bare"] or ""
        known = _LABELS.get(name, (name.replace("_", " ").capitalize(),))
        label = next((each for each in known if each and each in labels), None)
        if label is None:
            return match[0].replace(f" ({match['flag']})", "") if match["flag"] else match[0]
        return label if match["bare"] else _setting(match, label)

    text = str(message)
    for phrase, ours in _PHRASES.items():
        text = text.replace(phrase, ours)
    return _PARTS.sub(reworded, text)


def labels_of(controls: Iterable[Any]) -> set[str]:
    """The labels of magicgui controls, and of those within them."""
    found = set()
    for control in controls:
        found |= {control.label, getattr(control, "text", "")}
        # A fold keeps its controls in `content`.
        inner = getattr(control, "content", control)
        if isinstance(inner, Iterable):
            found |= labels_of(inner)
    return found - {""}


def _setting(match: re.Match[str], label: str) -> str:
    verb, value, joint = match["verb"], match["value"], match["joint"] or ""
    if value in ("True", "False"):
        action = "tick" if value == "True" else "untick"
        return f"{action} {label}{joint}" if verb else f"{label} {action}ed{joint}"
    if not value:
        return f"{'fill in ' if verb else ''}{label}{joint}"
    given = [each.strip("'\"") for each in (value, match["other"]) if each]
    choices = " or ".join(f'"{_CHOICES.get(label, {}).get(each, each)}"' for each in given)
    if verb == "try ":
        return f"try setting {label} to {choices}{joint}"
    return f"set {label} to {choices}{joint}" if verb else f"{label} {choices}{joint}"
