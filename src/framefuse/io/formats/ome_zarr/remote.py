"""A Zarr store at a URL, through fsspec.

Zarr's own store for fsspec puts each key after a signed query, and lets errors quote the address.
"""

import asyncio
from collections.abc import AsyncIterator, Iterable
from importlib.util import find_spec
from typing import Any

import fsspec
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store, SuffixByteRequest
from zarr.core.buffer import Buffer, BufferPrototype, default_buffer_prototype

from ...input.urls import CONNECT_SECONDS, SILENT_SECONDS, Url, fetching


class RemoteStore(Store):
    supports_writes = supports_deletes = False
    supports_listing = True

    def __init__(self, url: Url) -> None:
        if url.is_http and find_spec("aiohttp") is None:
            raise ValueError(f"{url} needs aiohttp; install it with: pip install 'framefuse[remote]'")
        super().__init__(read_only=True)
        self.url = url
        self._first_found: str | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RemoteStore) and other.url.address == self.url.address

    def __repr__(self) -> str:
        return str(self.url)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        found = await asyncio.to_thread(self._fetch, key, byte_range)
        return None if found is None else prototype.buffer.from_bytes(found)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await self.get(key, default_buffer_prototype()) is not None

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        if not self.url.is_http:  # which has no listings
            with fetching(self.url, Exception):
                system, path = self._locate(prefix)
                names = await asyncio.to_thread(system.ls, path, detail=False)
            for name in names:
                yield name.rstrip("/").rpartition("/")[2]

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise OSError(f"{self.url} can only be read, key by key")

    set = delete = list = list_prefix = _refuse

    def _fetch(self, key: str, byte_range: ByteRequest | None) -> bytes | None:
        start = end = most = None
        match byte_range:
            case RangeByteRequest():
                start, end, most = byte_range.start, byte_range.end, byte_range.end - byte_range.start
            case OffsetByteRequest():
                start = byte_range.offset
            case SuffixByteRequest():
                start, most = -byte_range.suffix, byte_range.suffix
        with fetching(self.url, Exception):  # each file system has errors of its own
            system, path = self._locate(key)
            try:
                found = system.cat_file(path, start=start, end=end)
            except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
                # Zarr fills in a missing chunk, which is right only while the store itself is still there.
                if self._first_found is not None:
                    system.cat_file(self._locate(self._first_found)[1], start=0, end=1)
                return None
        if most is not None and len(found) > most:
            raise OSError(f"{self.url} has shards, but its server sends no byte ranges; download it first")
        self._first_found = self._first_found or key
        return found

    def _locate(self, key: str) -> tuple[Any, str]:
        root, mark, query = self.url.address.partition("?")
        address = f"{root.rstrip('/')}/{key}{mark}{query}"
        if not self.url.is_http:
            return fsspec.url_to_fs(address)
        from aiohttp import ClientTimeout

        timeout = ClientTimeout(sock_connect=CONNECT_SECONDS, sock_read=SILENT_SECONDS)
        client = {"timeout": timeout, "trust_env": not self.url.is_loopback}
        # Encoding the query again would break its signature.
        return fsspec.filesystem("http", encoded=True, client_kwargs=client), address
