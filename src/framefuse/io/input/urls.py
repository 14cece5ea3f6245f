"""Data at a URL, and keeping its password and signed query out of all that is shown or stored."""

import os
import re
import secrets
import stat
import string
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote, unquote, urlsplit

CONNECT_SECONDS = 30
SILENT_SECONDS = 60

# One slash counts too, as that is what `Path` leaves of two.
_URL = re.compile(r"(\w\w://?)(?:[^\s/]*@)?([^\s?#]*)(?:[?#]\S*?(?=[)'\",;:.]*(?:\s|$)))?")
_STATUS = re.compile(r"(?:HTTP (?:response|error) code\D{0,3}|^)([45]\d\d)\b")

if TYPE_CHECKING:
    _Path = Path
else:
    _Path = type(Path())  # Python 3.11 cannot subclass Path itself


class Url(_Path):
    """Stands among the files of a stack, so that its name gives axes and dates as theirs do.

    Only `address` holds the secrets. Its parts, its text and the paths made from it have none.
    """

    address = ""
    _shown = ""
    _stamp = (0, 0)

    @classmethod
    def of(cls, text: str) -> Self:
        address = quote(text.strip(), safe=string.punctuation)
        try:
            urlsplit(address).port  # noqa: B018
        except ValueError:
            address = ""  # what was taken for the port may be part of a password
        if not address:
            raise ValueError("the URL has no valid host and port; in a password, write / ? # as %2F %3F %23")
        shown = redacted(address.partition("#")[0].partition("?")[0])
        url = cls("/" + unquote(shown))
        url.address = address.partition("#")[0] if address.lower().startswith("http") else text
        # Nothing tells that a server's file is still the same, so it counts as new each time it is named.
        url._shown, url._stamp = shown, (secrets.randbits(63), time.time_ns())
        return url

    @property
    def is_http(self) -> bool:
        return urlsplit(self.address).scheme in ("http", "https")

    @property
    def is_loopback(self) -> bool:
        """A proxy would look for it on its own machine."""
        return re.fullmatch(r"localhost|127(\.\d+){3}|::1", urlsplit(self.address).hostname or "") is not None

    @property
    def is_store(self) -> bool:
        """Whether it names Zarr, or a group within it."""
        return ".zarr/" in f"{self.as_posix().lower()}/" or self._shown.endswith("/")

    @property
    def has_secrets(self) -> bool:
        return self.address != self._shown

    def __str__(self) -> str:
        return self._shown or super().__str__()

    def __fspath__(self) -> str:
        return super().__str__()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (os.fspath(self),), vars(self)

    def as_posix(self) -> str:
        return os.fspath(self).replace(os.sep, "/")

    def resolve(self, strict: bool = False) -> Self:
        return self

    def exists(self, **_: Any) -> bool:
        return True  # reading will tell

    def is_file(self, **_: Any) -> bool:
        return True

    def stat(self, **_: Any) -> os.stat_result:
        number, named_at = self._stamp
        return os.stat_result((stat.S_IFREG, number, 0, 1, 0, 0, 0, 0, 0, 0), {"st_mtime_ns": named_at})


def is_url(name: object) -> bool:
    return isinstance(name, str) and bool(re.search(r"\w\w://", name)) and not os.path.lexists(name)


def redacted(text: str) -> str:
    """With each URL cut down to its scheme, host and path."""
    return _URL.sub(r"\1\2", text)


@contextmanager
def fetching(url: Url, *failures: type[Exception]) -> Iterator[None]:
    """Replaces a library's error, which may quote any part of the address, and unchains it."""
    try:
        yield
    except failures as error:
        cause = error
        while isinstance(cause.__cause__, Exception):
            cause = cause.__cause__
        if status := _STATUS.search(str(cause)):
            reason = f"HTTP {status[1]}"
        else:
            reason = ("" if url.has_secrets else redacted(str(cause))) or type(cause).__name__
        try:
            raise ConnectionError(
                f"could not read {url} ({reason}); check the address and the connection, that its credentials "
                "are still valid, and that the file is whole and served in byte ranges"
            ) from None
        except ConnectionError as clean:
            clean.__context__ = None
            raise
