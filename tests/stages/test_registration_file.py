import csv
import os
from pathlib import Path

import numpy as np
import pytest
from registrations import of_model, shifts, turns

import framefuse as ff

VERSION_1 = Path(__file__).parent / "data" / "registration_v1.json"
VOLUMES = shifts([[(1 / 3, 2, 3)], [(4, 5, 6)]], (5, 8, 9), leading="p", failed=[[False], [True]])


@pytest.mark.parametrize("saved", [of_model("homography", (20, 30)), of_model("dense", (20, 30)), VOLUMES])
def test_json_keeps_everything_exactly(tmp_path, saved):
    saved.save(tmp_path / "drift.json")
    np.testing.assert_equal(vars(ff.Registration.load(tmp_path / "drift.json")), vars(saved))


def test_version_1_still_loads():
    loaded = ff.Registration.load(VERSION_1)
    assert loaded.apply_points([1, 0, 8]).tolist() == [1, 2.5, 5.25]
    assert (loaded.failed.tolist(), loaded.quality.tolist()) == ([False, True], [1, 0.25])


def test_csv_has_a_row_for_each_frame(tmp_path):
    VOLUMES.save(tmp_path / "drift.csv")
    header, _, second = (tmp_path / "drift.csv").read_text().splitlines()
    assert header.startswith("p,t,dz,dy,dx,quality,failed,m00,m01,m02,m03,m10")
    assert second.startswith("1,0,4.0,5.0,6.0,1.0,1,1.0,0.0,0.0,4.0,0.0")


def test_csv_gives_the_shift_of_the_middle(tmp_path):
    turns([30], (20, 30), step=(1, -2)).save(tmp_path / "drift.csv")
    (row,) = csv.DictReader((tmp_path / "drift.csv").read_text().splitlines())
    assert [float(row[name]) for name in ("dy", "dx", "m10")] == pytest.approx([1, -2, 0.5])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"II*\0\xff\xfe", "not a framefuse registration"),
        (b'{"type": "FeatureCollection"}', "not a framefuse registration"),
        (VERSION_1.read_bytes()[:300], "cut short"),
        (VERSION_1.read_bytes().replace(b'"version": 1', b'"version": 3'), "upgrade framefuse"),
        (VERSION_1.read_bytes().replace(b'"matrices"', b'"other"'), "lacks matrices"),
        (VERSION_1.read_bytes().replace(b"[1.0, 0.25]", b"[1.0]"), "damaged .quality has shape"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_named(tmp_path, content, message):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(ValueError, match=f"bad.json.*{message}"):
        ff.Registration.load(tmp_path / "bad.json")


def test_a_refused_or_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError("no space left")

    path = tmp_path / "drift.json"
    path.write_text("old")
    with pytest.raises(FileExistsError, match="overwrite"):
        VOLUMES.save(path)
    with pytest.raises(ValueError, match=r"\.json or \.csv"):
        VOLUMES.save(tmp_path / "drift.txt")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        VOLUMES.save(path, overwrite=True)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]
