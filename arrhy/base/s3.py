"""s3fs with a deadline on every request."""

import asyncio
from typing import Any

from s3fs import S3FileSystem

_SLOWEST_BYTES_PER_S = 50_000


class S3WithDeadline(S3FileSystem):  # type: ignore[misc]
    """The read timeout starts only once a request is sent. An upload that the server never asks
    for, or stops taking, would otherwise wait for ever."""

    async def _call_s3(self, method: str, *arguments: Any, **options: Any) -> Any:
        body = options.get("Body")
        sending_s = len(body) / _SLOWEST_BYTES_PER_S if isinstance(body, bytes) else 0
        deadline_s = 2 * self.config_kwargs["read_timeout"] + sending_s
        return await asyncio.wait_for(super()._call_s3(method, *arguments, **options), deadline_s)
