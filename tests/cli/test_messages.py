from pathlib import Path

import click
import numpy as np
import pytest

import framefuse as ff
from framefuse.cli.app import app
from framefuse.cli.messages import explained


@pytest.mark.parametrize(
    ("said", "shown"),
    [
        ("pass axes= with letters, such as axes='tcyx'", "pass --axes with letters, such as --axes tcyx"),
        ("or pass overwrite=True (--overwrite)", "or pass --overwrite"),
        ("pass split={'z': 5, 'c': 2}, or image=1.", "pass --split z=5,c=2, or --image 1."),
        ("pass image='my scan; 2'", "pass --image 'my scan; 2'"),
        ("the shape is t=3 y=8", "the shape is t=3 y=8"),
        ("cannot read image=3.tif or /data/scale=2/a.tif", "cannot read image=3.tif or /data/scale=2/a.tif"),
    ],
)
def test_keywords_become_the_flags_of_the_command(said, shown):
    with click.Context(app) as context:
        context.invoked_subcommand = "super-resolve"
        assert explained(ValueError(said)) == shown


def test_a_real_error_names_the_flag(framefuse_command):
    np.save("a.npy", np.zeros((2, 2, 2, 2, 8, 8)))
    output = framefuse_command("info", "a.npy").output
    assert "--axes tcyx" in output and "axes=" not in output


@pytest.mark.parametrize(
    "line", ["degrade in.tif extra.tif -s 2 --psf extra.tif", "fuse in.tif extra.tif -s 2 --motion extra.tif"]
)
def test_no_file_that_a_command_reads_is_replaced(framefuse_command, line):
    ff.write("in.tif", np.ones((3, 16, 16), "float32"))
    extra = np.ones((3, 3), "float32") if "psf" in line else np.zeros((2, 16, 16, 2), "float32")
    ff.write("extra.tif", extra, axes="tyxc" if extra.ndim > 2 else None)
    before = Path("extra.tif").read_bytes()
    result = framefuse_command(*line.split(), "--overwrite")
    assert result.exit_code == 1 and "is also the input" in result.output
    assert Path("extra.tif").read_bytes() == before
