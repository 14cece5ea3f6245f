"""How errors and warnings name an argument, so that the command line and napari can use their own words."""

import re

# As in `axes=`, `axes='tyx'`, and `defects=False (--keep-defects)`, which gives the flag too.
KEYWORD = re.compile(
    r"""(?<![^\s(])(?P<name>[a-z_]+)=(?P<value>'[^']*'|"[^"]*"|\{[^}]*\}|-?\d+(?:\.\d+)?|True|False|)"""
    r"(?![^\s,;:).]|\.\S)(?: \((?P<flag>--[^)]*)\))?"
)
