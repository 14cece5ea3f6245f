import dataclasses
from typing import Literal

import click
import pytest

from framefuse.cli.arguments.method_options import configure
from framefuse.methods import registry


@dataclasses.dataclass(frozen=True)
class Options:
    patch_size: int = 3
    strength: float | Literal["auto"] = "auto"
    steps: int | None = 5
    robust: bool = True
    window: tuple[int, int] = (1, 1)
    prior: str | float = "tv"


def test_values_take_the_type_of_their_field():
    settings = ["patch-size=7", "strength=0.5", "steps=none", "robust=false", "window=2,3", "prior=2"]
    assert configure(Options, settings) == Options(7, 0.5, None, False, (2, 3), 2.0)
    assert configure(Options, ["strength=auto", "prior=btv"]) == Options(prior="btv")


@pytest.mark.parametrize(
    ("setting", "remedy"),
    [
        ("patch_size=1.5", "INTEGER"),
        ("strength=high", r"NUMBER\|auto"),
        ("robust=maybe", r"true\|false"),
        ("window=1", "INTEGER,INTEGER"),
        ("steps", "OPTION=VALUE"),
        ("size=1", "patch_size, strength"),
    ],
)
def test_a_bad_setting_is_told_what_is_allowed(setting, remedy):
    with pytest.raises(click.BadParameter, match=remedy):
        configure(Options, [setting])


def test_every_option_of_every_method_is_listed(framefuse_command):
    listing = framefuse_command("super-resolve", "--list-methods").stdout
    for name in registry.names("super_resolve"):
        assert f"{name}:" in listing
        for field in dataclasses.fields(registry.lookup("super_resolve", name)):
            assert f"{field.name}=" in listing
