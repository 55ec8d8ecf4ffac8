"""Where the work is done: in this process, or on a server."""

import os
from collections.abc import Sequence
from typing import TypedDict

StrPath = str | os.PathLike[str]


class Endpoint(TypedDict, total=False):
    """The keyword arguments that every entry point takes."""

    address: str | Sequence[str] | None
    """`HOST:PORT` or `unix:PATH`, or several in a list or with commas between them.
    Default: AOII_GYM_ADDRESS, or else this process."""
    token: str | None
    """Default: AOII_GYM_TOKEN, or else the content of the file AOII_GYM_TOKEN_FILE."""
    tls_ca: StrPath | None
    """Turns on TLS, trusting the certificates in this PEM file. Default: AOII_GYM_TLS_CA."""
    timeout: float
    """Seconds to keep trying while no server can be reached. Never cuts a slow call short."""
    recover: bool
    """Whether what a server has lost is rebuilt, there or on another. Default: True."""
    max_memory: int | str | None
    """Bytes, or a size such as `2GiB`, for solving and training in this process."""
    max_pool_memory: int | str | None
    """The same for the environments in this process, with their oracles."""


class Secret(str):
    """Text that stays out of `repr`, and so out of logs and tracebacks."""

    def __repr__(self) -> str:
        return "'<hidden>'"


def with_hidden_token(endpoint: Endpoint) -> Endpoint:
    token = endpoint.get("token")
    return {**endpoint, "token": Secret(token)} if token else endpoint
