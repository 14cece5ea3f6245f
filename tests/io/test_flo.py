import cv2
import numpy as np
import pytest

import framefuse as ff

FIELDS = np.random.default_rng(0).normal(size=(3, 5, 7, 2)).astype(np.float32)


def test_opencv_agrees_on_order_and_unknown_vectors(tmp_path):
    field = FIELDS[0].astype(float)
    field[1, 2] = np.nan
    ff.write(tmp_path / "a.flo", field)
    theirs = cv2.readOpticalFlow(str(tmp_path / "a.flo"))
    assert np.array_equal(theirs[0], field[0, :, ::-1]) and (theirs[1, 2] > 1e9).all()
    cv2.writeOpticalFlow(str(tmp_path / "b.flo"), theirs)
    assert np.array_equal(ff.read(tmp_path / "b.flo"), field, equal_nan=True)


def test_several_fields_need_numbered_files(tmp_path):
    with pytest.raises(ValueError, match="number the files"):
        ff.write(tmp_path / "a.flo", FIELDS)
    with pytest.raises(ValueError, match="2 values a pixel"):
        ff.write(tmp_path / "a.flo", FIELDS[0, ..., 0])
    assert not list(tmp_path.iterdir())
    ff.write(tmp_path / "a_%02d.flo", FIELDS)
    assert np.array_equal(ff.read(tmp_path / "a_%02d.flo"), FIELDS)


@pytest.mark.parametrize("length", [3, 12, -1])
def test_a_truncated_file_is_refused(tmp_path, length):
    path = tmp_path / "a.flo"
    ff.write(path, FIELDS[0])
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(OSError, match="truncated"):
        ff.read(path)
