"""IP addresses and ranges."""

import ipaddress
from collections.abc import Iterable
from functools import lru_cache

Address = ipaddress.IPv4Address | ipaddress.IPv6Address
Network = ipaddress.IPv4Network | ipaddress.IPv6Network


@lru_cache(maxsize=4096)
def read_address(text: str) -> Address | None:
    try:
        address = ipaddress.ip_address(text.strip())
    except ValueError:
        return None
    # A socket that listens on both families reports IPv4 callers in IPv6 form.
    return getattr(address, "ipv4_mapped", None) or address


@lru_cache(maxsize=4096)
def read_network(text: str) -> Network:
    """Parse an address or a CIDR range, or raise `ValueError`."""
    network = ipaddress.ip_network(text.strip(), strict=False)
    if isinstance(network, ipaddress.IPv6Network) and (mapped := network.network_address.ipv4_mapped):
        return ipaddress.IPv4Network((mapped, network.prefixlen - 96))
    return network


def is_within(address: str, networks: Iterable[str]) -> bool:
    parsed = read_address(address)
    return parsed is not None and any(parsed in read_network(network) for network in networks)


def is_loopback(host: str) -> bool:
    address = read_address(host)
    return address.is_loopback if address else host == "localhost"


def network_of(address: str) -> str:
    """Return the key for limits by address: an IPv4 address itself, or the /64 that one IPv6 customer holds."""
    try:
        return str(ipaddress.IPv6Network((address, 64), strict=False))
    except ValueError:
        return address


def contains_all(outer: Iterable[str], inner: Iterable[str]) -> bool:
    wide = list(map(read_network, outer))
    return all(
        any(narrow.network_address in each and narrow.broadcast_address in each for each in wide)
        for narrow in map(read_network, inner)
    )
