"""s3fs with a deadline on every request."""

import asyncio
from typing import Any

from s3fs import S3FileSystem

from arrhy.base.pace import Pace

_SLOWEST_BYTES_PER_S, _BLOCK_BYTES = 50_000, 1 << 22


class S3WithDeadline(S3FileSystem):  # type: ignore[misc]
    """The read timeout starts only once a request is sent. An upload that the server never asks
    for, or stops taking, would otherwise wait for ever."""

    async def _call_s3(self, method: str, *arguments: Any, **options: Any) -> Any:
        body = options.get("Body")
        sending_s = len(body) / _SLOWEST_BYTES_PER_S if isinstance(body, bytes) else 0
        deadline_s = 2 * self.config_kwargs["read_timeout"] + sending_s
        answer = await asyncio.wait_for(super()._call_s3(method, *arguments, **options), deadline_s)
        if method == "get_object":
            answer["Body"] = _PacedBody(
                answer["Body"], f"s3://{options['Bucket']}/{options['Key']}"
            )
        return answer


class _PacedBody:
    def __init__(self, body: Any, url: str) -> None:
        self._body, self._pace, self.close = body, Pace(url), body.close

    async def read(self, size: int | None = None) -> bytes:
        blocks = []
        while block := await self._body.read(size or _BLOCK_BYTES):
            blocks.append(block)
            self._pace.add(len(block))
            self._pace.check()
            if size:
                break
        return b"".join(blocks)
