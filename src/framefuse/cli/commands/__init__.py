"""One module a subcommand, each with a click command named `command`.

`framefuse --help` imports them all, so they import NumPy and the like only inside functions.
"""

# In the order that `--help` lists them.
COMMANDS = (
    "super-resolve",
    "sentinel2",
    "register",
    "estimate-motion",
    "fuse",
    "restore",
    "retime",
    "deinterlace",
    "inpaint",
    "stereo",
    "layered",
    "degrade",
    "calibrate",
    "measure-psf",
    "assess",
    "compare",
    "info",
    "view",
    "demo",
)
