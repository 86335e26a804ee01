"""Writing to a store only while it is ours."""

import asyncio
from collections.abc import Callable
from typing import Any

from zarr.storage import WrapperStore

from ..errors import StoreError
from .location import Location

CHANGED = ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey")
ATTEMPTS = 3


def _s3_code(error: BaseException) -> str:
    response = getattr(error.__cause__, "response", None) or {}
    return str(response.get("Error", {}).get("Code", ""))


def _require_conditions(location: Location) -> None:
    """s3fs drops, without a word, every argument that the installed botocore does not know."""
    with location.access("write to"):
        request = location.fs.s3.meta.service_model.operation_model("PutObject")
    if not {"IfMatch", "IfNoneMatch"} <= set(request.input_shape.members):
        raise StoreError(
            f"cannot write to {location} safely: the installed botocore is too old to make a write "
            'conditional. Upgrade it with: pip install "aiobotocore>=2.19"'
        )


class Publisher:
    """Replaces whole files, after checking the lease.

    A launcher can be suspended between that check and the write. So on S3 a write also names the
    version that it replaces, and fails if a successor has been there.
    """

    def __init__(self, location: Location, check_lease: Callable[[bool], None]) -> None:
        self.location = location
        self.check_lease = check_lease
        self.is_conditional = hasattr(location.fs, "call_s3")
        if self.is_conditional:
            _require_conditions(location)
        self.tags: dict[str, str | None] = {}

    def put(self, name: str, content: bytes) -> None:
        for attempt in range(ATTEMPTS):
            if not self.is_conditional:
                break
            try:
                return self._put_if_unchanged(name, content)
            except OSError as error:
                self.tags.pop(name, None)
                if _s3_code(error) == "NotImplemented":
                    self.is_conditional = False
                elif _s3_code(error) not in CHANGED or attempt == ATTEMPTS - 1:
                    raise
                self.check_lease(True)  # if it holds, the change was our own repeated request
        self.check_lease(False)
        return self.location.replace(name, content)

    def _put_if_unchanged(self, name: str, content: bytes) -> None:
        fs = self.location.fs
        bucket, key, _ = fs.split_path(self.location.file(name))
        if name not in self.tags:
            try:
                self.tags[name] = fs.call_s3("head_object", Bucket=bucket, Key=key)["ETag"]
            except FileNotFoundError:
                self.tags[name] = None
        condition = {"IfMatch": self.tags[name]} if self.tags[name] else {"IfNoneMatch": "*"}
        self.check_lease(False)
        reply = fs.call_s3("put_object", Bucket=bucket, Key=key, Body=content, **condition)
        self.tags[name] = reply["ETag"]


class GuardedStore(WrapperStore[Any]):
    """A Zarr store whose changes go through a `Publisher`."""

    def __init__(self, store: Any, publisher: Publisher) -> None:
        super().__init__(store)
        self.publisher = publisher

    def _with_store(self, store: Any) -> "GuardedStore":
        return GuardedStore(store, self.publisher)

    async def _check(self) -> None:
        if self.publisher.location.local:
            self.publisher.check_lease(False)
        else:
            await asyncio.to_thread(self.publisher.check_lease, False)

    async def set(self, key: str, value: Any) -> None:
        if self.publisher.is_conditional:
            await asyncio.to_thread(self.publisher.put, key, value.to_bytes())
        else:
            await self._check()
            await super().set(key, value)

    async def delete(self, key: str) -> None:
        await self._check()
        self.publisher.tags.pop(key, None)
        await super().delete(key)

    async def delete_dir(self, prefix: str) -> None:
        await self._check()
        await super().delete_dir(prefix)
