from fractions import Fraction

import av
import numpy as np
import pytest

import framefuse as ff


def write_fields(path, order):
    """4:2:0 frames whose top field is red and whose bottom field is cyan."""
    planes = np.full((96, 64), 128, np.uint8)
    red = planes[80:].reshape(32, 32)
    red[::2], red[1::2] = 200, 60
    graph = av.filter.Graph()
    graph.link_nodes(
        graph.add_buffer(width=64, height=64, format="yuv420p", time_base=Fraction(1, 25)),
        graph.add("setfield", order),
        graph.add("buffersink"),
    ).configure()
    with av.open(str(path), "w") as container:
        flags = {} if order == "prog" else {"flags": "+ildct+ilme"}
        stream = container.add_stream("mpeg2video", rate=25, options={"qmin": "1", "qmax": "1", **flags})
        stream.width = stream.height = 64
        for number in range(3):
            frame = av.VideoFrame.from_ndarray(planes, "yuv420p")
            frame.pts = number
            graph.push(frame)
            container.mux(stream.encode(graph.pull()))
        container.mux(stream.encode())
    return path


@pytest.mark.parametrize(("order", "flag"), [("tff", 1), ("bff", 2)])
def test_flags_are_read_and_each_field_keeps_its_own_colour(tmp_path, order, flag):
    video = ff.read(write_fields(tmp_path / "fields.mkv", order))
    assert video.field_order.values.tolist() == [flag] * 3
    red = video.values[..., 0]
    assert red[:, ::2].min() > 230 and red[:, 1::2].max() < 35


def test_progressive_video_has_no_flags(tmp_path):
    assert "field_order" not in ff.read(write_fields(tmp_path / "frames.mkv", "prog")).coords
