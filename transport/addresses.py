"""Hosts and ports: as users write them, and as ZeroMQ takes them."""

import contextlib
import ipaddress
import re
import socket

from ..base.errors import InputError

Address = tuple[str, int]

_NAME = r"\w[\w-]{0,62}(?:\.[\w-]{1,63})*\.?"
_ADDRESS = re.compile(
    rf"(?:\[(?P<six>[0-9A-Fa-f:.]+)\]|(?P<name>{_NAME}))(?::(?P<port>\d{{1,5}}))?", re.ASCII
)
_KNOCK_SECONDS = 1.0


def parse_address(text: str, default_port: int) -> Address:
    with contextlib.suppress(ValueError):
        if match := _ADDRESS.fullmatch(text):
            host = match["name"] or str(ipaddress.IPv6Address(match["six"]))
            if 0 < (port := int(match["port"] or default_port)) < 2**16:
                return host, port
    raise InputError(
        f"{text!r} is not HOST or HOST:PORT, with a port from 1 to 65535; "
        "put an IPv6 address in brackets"
    )


def written(address: Address) -> str:
    host, port = address
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_numeric(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def is_loopback(host: str) -> bool:
    return host == "localhost" or (is_numeric(host) and ipaddress.ip_address(host).is_loopback)


def every_interface() -> str:
    """IPv6's wildcard takes IPv4 connections too, where the system has both."""
    return "::" if socket.has_dualstack_ipv6() else "0.0.0.0"


def default_interface(host: str) -> str:
    """Where to listen, in order to be reached as `host`."""
    if is_loopback(host):
        return "127.0.0.1" if host == "localhost" else host
    return every_interface()


def look_up(name: str) -> list[str]:
    """The IP addresses of a name, IPv4 first; none if it has none. This may take long."""
    try:
        found = socket.getaddrinfo(name, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return []
    return sorted({str(own[4][0]) for own in found}, key=lambda host: (":" in host, host))


def answers(address: Address) -> bool:
    """Whether anything takes a connection there. This may take a second."""
    try:
        socket.create_connection(address, _KNOCK_SECONDS).close()
    except OSError:
        return False
    return True
