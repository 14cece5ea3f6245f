"""No photograph moves between fitting and scoring when its folder changes."""

import importlib.util
import runpy
import sys
from pathlib import Path

import pytest

FITTING = Path(__file__).parents[1] / "fitting"


def test_a_photograph_is_held_out_by_its_name_alone(tmp_path, monkeypatch):
    spec = importlib.util.spec_from_file_location("photographs", FITTING / "photographs.py")
    listed = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(listed)
    monkeypatch.setitem(sys.modules, "photographs", listed)
    photographs = runpy.run_path(str(FITTING / "scenes.py"))["photographs"]
    with pytest.raises(SystemExit, match="add more"):
        photographs(tmp_path)

    names, own = sorted(listed.USES), [f"a{number}" for number in range(41)]
    for name in names[1:] + own:
        (tmp_path / f"{name}.png").touch()
    fitted, scored = ([path.stem for path in photographs(tmp_path, held_out=each)] for each in (False, True))

    assert len(names) == 59
    assert [name for name in scored if name in names] == names[3::4]  # As for the shipped constants.
    assert sorted(fitted + scored) == sorted(names[1:] + own)
    assert 5 <= len(set(scored) & set(own)) <= 15
