import re

import numpy as np
import pytest

import framefuse as ff
from framefuse.plugin.work.messages import in_widget_words, labels_of

LABELS = {"Axes", "Blur", "Noise", "Radius", "Leave out", "Align to", "Borders", "Find hot pixels and dust"}


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("pass axes= with letters, such as axes='tyx'", 'fill in Axes with letters, such as Axes "tyx"'),
        ("check the psf, and mask pixels with valid=", "check Blur, and mask pixels with Leave out"),
        ("if not, give defects=False (--keep-defects)", "if not, untick Find hot pixels and dust"),
        ("try reference='previous', or", 'try setting Align to to "the frame before", or'),
        ("use border='fill' or 'edge'", 'set Borders to "leave empty" or "repeat the edge"'),
        ("a still uses all, so radius does not apply", "a still uses all, so Radius does not apply"),
        ("give line_offset='auto' (--line-offset auto)", "give line_offset='auto'"),
        ("'my psf axes=' and psf.tif show noise; the radius is big", None),
    ],
)
def test_keywords_become_the_labels_that_are_shown(message, expected):
    assert in_widget_words(message, LABELS) == (expected or message)


@pytest.mark.parametrize(("given", "label"), [("psf", "Blur"), ("noise", "Noise"), ("axes", "Axes")])
def test_the_librarys_own_errors_start_with_the_label(given, label):
    with pytest.raises((ValueError, TypeError)) as caught:
        ff.fuse(np.zeros((3, 16, 16)), 2, **{"psf": 1, "noise": 1, given: "wrong"})
    assert in_widget_words(caught.value, LABELS).startswith(label)


def test_every_widget_has_a_page_and_links_lead_to_headings(viewer):
    from magicgui.widgets import CheckBox, Container, LineEdit
    from qtpy.QtCore import QUrl

    from framefuse.plugin.controls.help_link import PAGES, HelpLink, manual_folder

    manifest = (manual_folder().parent / "napari.yaml").read_text()
    assert set(re.findall(r"plugin\.widgets\.(\w+):", manifest)) <= set(PAGES)
    assert all((manual_folder() / page).is_file() for page in PAGES.values())

    link = HelpLink("inspect")
    panel = Container(
        widgets=[link, Container(widgets=[LineEdit(label="Blur"), CheckBox(text="Denoise too")])]
    )
    assert labels_of(panel) == {"Blur", "Denoise too"}
    viewer.window.add_dock_widget(panel)
    browser = link.open().browser
    assert browser.toPlainText().startswith("Inspecting a result")
    browser.anchorClicked.emit(QUrl("guides/video.md"))
    browser.anchorClicked.emit(QUrl("../model.md#blur"))
    assert browser.source().fileName() == "model.md"
    assert browser.verticalScrollBar().value() > 0
    browser.backward()
    assert browser.source().fileName() == "video.md"
