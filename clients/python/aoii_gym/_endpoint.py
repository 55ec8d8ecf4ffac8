"""Where a server is and how to be let in, from arguments and environment variables."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TypedDict

import grpc

from aoii_gym._stream import Metadata

StrPath = str | os.PathLike[str]

DEFAULT_TIMEOUT = 30.0
_NEVER = 2**31 - 1


class Endpoint(TypedDict, total=False):
    """The keyword arguments that every entry point takes to find its server."""

    address: str | None
    """`HOST:PORT` or `unix:PATH`. Default: AOII_GYM_ADDRESS, or else a private server."""
    token: str | None
    """Default: AOII_GYM_TOKEN, or else the content of the file AOII_GYM_TOKEN_FILE."""
    tls_ca: StrPath | None
    """Turns on TLS, trusting the certificates in this PEM file. Default: AOII_GYM_TLS_CA."""
    timeout: float
    """Seconds to keep trying a server that cannot be reached. Never cuts a slow call short."""


class Secret(str):
    """Text that stays out of `repr`, and so out of logs and tracebacks."""

    def __repr__(self) -> str:
        return "'<hidden>'"


def checked(endpoint: Endpoint) -> Endpoint:
    """A copy that is safe to keep, since `**endpoint` lets any misspelt argument through."""
    if unknown := endpoint.keys() - Endpoint.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    endpoint = {"timeout": DEFAULT_TIMEOUT, **endpoint}
    if not endpoint["timeout"] > 0:
        raise ValueError(f"timeout must be a positive number of seconds, not {endpoint['timeout']}")
    if token := endpoint.get("token"):
        endpoint["token"] = Secret(token)
    return endpoint


def authorization(endpoint: Endpoint) -> Metadata:
    """The metadata that every call carries."""
    token = endpoint.get("token") or os.environ.get("AOII_GYM_TOKEN")
    if not token and (file := os.environ.get("AOII_GYM_TOKEN_FILE")):
        token = Path(file).read_text(encoding="utf-8-sig", errors="replace")
        if not token.strip():
            raise ValueError(f"AOII_GYM_TOKEN_FILE is {file!r}, which is empty")
    if not token:
        return ()
    token = token.strip()
    # gRPC would refuse it too, but with the token in its message.
    if not (token.isascii() and token.isprintable()):
        raise ValueError("the token must be one line of printable ASCII")
    return (("authorization", f"Bearer {token}"),)


def trusted_certificates(endpoint: Endpoint) -> bytes | None:
    file = endpoint.get("tls_ca") or os.environ.get("AOII_GYM_TLS_CA")
    if not file:
        return None
    certificates = Path(file).read_bytes()
    if b"-----BEGIN CERTIFICATE-----" not in certificates:
        raise ValueError(f"{file} holds no PEM certificate")
    return certificates


def patience(timeout: float) -> float:
    """Seconds of silence after which one connection, or attempt at one, counts as dead.

    One that hangs must leave some of the timeout for the next.
    """
    return max(min(timeout, DEFAULT_TIMEOUT) * 2 / 3, 1)


def channel_opener(
    address: str, certificates: bytes | None, timeout: float
) -> Callable[[], grpc.Channel]:
    if address.startswith(("http://", "https://")):
        raise ValueError(f"expected an address as HOST:PORT or unix:PATH, got {address!r}")
    patience_ms = int(1000 * patience(timeout))
    options: list[tuple[str, int | str]] = [
        ("grpc.max_receive_message_length", -1),
        # Otherwise `http_proxy` captures even a connection to localhost.
        ("grpc.enable_http_proxy", 0),
        # The server keeps a pool while its connection is open, so have our own, and hold it.
        ("grpc.use_local_subchannel_pool", 1),
        ("grpc.client_idle_timeout_ms", _NEVER),
        # Notice a server that has vanished without closing the connection.
        ("grpc.keepalive_time_ms", patience_ms // 4),
        ("grpc.keepalive_timeout_ms", patience_ms),
        ("grpc.http2.ping_timeout_ms", patience_ms),
        ("grpc.http2.max_pings_without_data", 0),
        # Despite its name, this is the time allowed for one attempt to connect.
        ("grpc.min_reconnect_backoff_ms", patience_ms),
        ("grpc.initial_reconnect_backoff_ms", 100),
        ("grpc.max_reconnect_backoff_ms", 1000),
        # We retry by ourselves, and gRPC's own retries would keep a copy of each request.
        ("grpc.enable_retries", 0),
        # Otherwise each connection waits for a DNS record that no server of ours publishes.
        ("grpc.service_config_disable_resolution", 1),
    ]
    if address.startswith("unix:"):
        # The default is the socket's path, which the server refuses as a host name.
        options.append(("grpc.default_authority", "localhost"))
    if certificates is None:
        return lambda: grpc.insecure_channel(address, options)
    return lambda: grpc.secure_channel(address, grpc.ssl_channel_credentials(certificates), options)
