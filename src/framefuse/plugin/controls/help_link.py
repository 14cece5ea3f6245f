"""A Help link, and the window in which it shows the manual. Nothing is fetched: the pages are installed."""

import re
from importlib.resources import files
from pathlib import Path

from magicgui.widgets import Label
from qtpy.QtCore import Qt, QUrl
from qtpy.QtGui import QColor, QDesktopServices, QImage, QTextCursor, QTextDocument
from qtpy.QtWidgets import QDialog, QHBoxLayout, QPushButton, QTextBrowser, QVBoxLayout, QWidget

# By the name of the widget's stage.
PAGES = {
    "super_resolve": "super-resolving.md",
    "register": "registration.md",
    "estimate_motion": "motion.md",
    "fuse": "fusing.md",
    "restore": "restoring.md",
    "deinterlace": "deinterlacing.md",
    "retime": "retiming.md",
    "inpaint": "inpainting.md",
    "degrade": "degrading.md",
    "inspect": "inspecting.md",
}
_WIDEST_IMAGE = 680
_LINK_COLOUR = "#3d8fe0"  # Readable on napari's dark and light themes.


def manual_folder() -> Path:
    """A checkout's own pages come first, because an editable install holds only an old copy."""
    checkout = Path(__file__).parents[4]
    if (checkout / "napari.yaml").is_file():
        return checkout / "docs"
    return Path(str(files("framefuse_manifest") / "docs"))


class HelpLink(Label):
    """Opens the page for `stage`, a key of `PAGES`."""

    def __init__(self, stage: str) -> None:
        super().__init__(
            value=f'<a href="help" style="color: {_LINK_COLOUR}">Help</a>',
            tooltip="Open this widget's page of the manual.",
        )
        self.page = PAGES.get(stage, "index.md")
        self.native.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.native.setOpenExternalLinks(False)
        self.native.linkActivated.connect(lambda _: self.open())

    def open(self) -> "Manual":
        window = self.native.window()
        manual: Manual = window.findChild(Manual) or Manual(window)
        manual.go_to(self.page)
        manual.show()
        manual.raise_()
        return manual


class Manual(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("The framefuse manual")
        self.resize(_WIDEST_IMAGE + 140, 640)
        self.browser = _Browser()
        back, start = QPushButton("Back"), QPushButton("Start page")
        back.setEnabled(False)
        back.clicked.connect(self.browser.backward)
        self.browser.backwardAvailable.connect(back.setEnabled)
        start.clicked.connect(lambda: self.go_to("index.md"))
        buttons, layout = QHBoxLayout(), QVBoxLayout(self)
        buttons.addWidget(back)
        buttons.addWidget(start)
        buttons.addStretch()
        layout.addLayout(buttons)
        layout.addWidget(self.browser)

    def go_to(self, page: str) -> None:
        self.browser.follow(QUrl.fromLocalFile(str(manual_folder() / page)))


class _Browser(QTextBrowser):
    def __init__(self) -> None:
        super().__init__()
        self.setOpenLinks(False)
        self.anchorClicked.connect(self.follow)
        self.sourceChanged.connect(self._restyle)

    def follow(self, link: QUrl) -> None:
        target = self.source().resolved(link)
        if not target.isLocalFile():
            QDesktopServices.openUrl(target)
            return
        self.setSource(target, QTextDocument.ResourceType.MarkdownResource)
        self.scrollToAnchor(target.fragment())

    def _restyle(self, page: QUrl) -> None:
        """Qt's Markdown gives headings no anchors, links a dark blue, and images their full size."""
        document = self.document()
        assert document is not None
        document.setDocumentMargin(14)
        block, changes = document.begin(), []
        while block.isValid():
            pieces = block.begin()
            while not pieces.atEnd():
                piece = pieces.fragment()
                style = piece.charFormat()
                if style.isImageFormat():
                    style = image = style.toImageFormat()
                    path = page.resolved(QUrl(image.name())).toLocalFile()
                    picture = QImage(path)
                    image.setWidth(min(picture.width(), _WIDEST_IMAGE))
                    # Qt would shrink it by dropping pixels, which makes a screenshot's text unreadable.
                    if picture.width() > (pixels := round(_WIDEST_IMAGE * self.devicePixelRatioF())):
                        picture = picture.scaledToWidth(pixels, Qt.TransformationMode.SmoothTransformation)
                        kind = QTextDocument.ResourceType.ImageResource.value
                        image.setName(f"shrunk:{Path(path).name}")
                        document.addResource(kind, QUrl(image.name()), picture)
                elif style.anchorHref():
                    style.setForeground(QColor(_LINK_COLOUR))
                elif block.blockFormat().headingLevel():
                    style.setAnchor(True)
                    style.setAnchorNames([_anchor(block.text())])
                if style != piece.charFormat():
                    changes.append((piece.position(), piece.length(), style))
                pieces += 1
            block = block.next()
        cursor = QTextCursor(document)
        cursor.beginEditBlock()
        for start, length, style in changes:
            cursor.setPosition(start)
            cursor.setPosition(start + length, QTextCursor.MoveMode.KeepAnchor)
            cursor.setCharFormat(style)
        cursor.endEditBlock()


def _anchor(heading: str) -> str:
    """As mkdocs makes it."""
    return re.sub(r"[-\s]+", "-", re.sub(r"[^\w\s-]", "", heading).strip().lower())
