"""Test hosts in network namespaces of their own, joined by a bridge in another. Needs root."""

import json
import os
import subprocess
import tempfile

_ETHERNET = 14  # bytes of header
# RTPS has discovery on the even ports, and topics on the odd ones.
_COUNT_DISCOVERY = """
add table ip tally
add counter ip tally discovery
add chain ip tally input { type filter hook input priority 0; }
add rule ip tally input iifname eth0 udp dport & 1 == 0 counter name discovery
"""


def _run(*command: str, text: str | None = None) -> str:
    return subprocess.run(command, input=text, text=True, check=True, stdout=subprocess.PIPE).stdout


class Hosts:
    """A context manager. No link leads to the machine's own network."""

    def __init__(self, count: int) -> None:
        self._switch = f"bearing{os.getpid()}switch"
        self.names = [f"bearing{os.getpid()}host{index}" for index in range(count)]
        self.addresses = [f"10.213.0.{index + 1}" for index in range(count)]
        self._made: list[str] = []
        self._memories = [tempfile.TemporaryDirectory() for _ in range(count)]

    def __enter__(self) -> "Hosts":
        try:
            self._build()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for name in self._made:
            _run("ip", "netns", "delete", name)
        for folder in self._memories:
            folder.cleanup()

    def prefix(self, index: int) -> list[str]:
        """Return a command prefix for a ROS process on one host, with unicast discovery.

        Each host has a /dev/shm of its own, so that only the network joins it to the others.
        """
        peers = ";".join(address for address in self.addresses if address != self.addresses[index])
        return [
            *("ip", "netns", "exec", self.names[index], "unshare", "--mount", "--ipc"),
            *("sh", "-c", 'mount --bind "$0" /dev/shm && exec "$@"', self._memories[index].name),
            *("env", f"ROS_STATIC_PEERS={peers}", "ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST"),
        ]

    def drop(self, percent: int) -> None:
        """Lose this share of the frames that reach each host, before fragments are joined."""
        chance = f"numgen random mod 100 lt {percent}" * (percent < 100)
        rule = f"add rule ip faults input iifname eth0 {chance} drop" * (percent > 0)
        chain = "add chain ip faults input { type filter hook prerouting priority 0; }"
        script = f"add table ip faults\n{chain}\nflush chain ip faults input\n{rule}\n"
        for name in self.names:
            _run("ip", "netns", "exec", name, "nft", "-f", "-", text=script)

    def received(self, index: int) -> tuple[int, int, int, int]:
        """Return what has reached one host: bytes, those of discovery, frames and IP fragments."""
        link = _run("ip", "-n", self.names[index], "-j", "-s", "link", "show", "eth0")
        counters = json.loads(link)[0]["stats64"]["rx"]
        table = _run("ip", "netns", "exec", self.names[index], "cat", "/proc/net/snmp")
        titles, values = (line.split() for line in table.splitlines()[:2])
        listing = _run("ip", "netns", "exec", self.names[index], "nft", "-j", "list", "counters")
        counted = json.loads(listing)["nftables"][-1]["counter"]
        discovery = counted["bytes"] + _ETHERNET * counted["packets"]
        fragments = int(values[titles.index("ReasmReqds")])
        return counters["bytes"], discovery, counters["packets"], fragments

    def _build(self) -> None:
        for name in (self._switch, *self.names):
            _run("ip", "netns", "add", name)
            self._made.append(name)
        on_switch = ("ip", "-n", self._switch, "link")
        _run(*on_switch, "add", "br0", "up", "type", "bridge")
        for index, (name, address) in enumerate(zip(self.names, self.addresses, strict=True)):
            _run(*on_switch, "add", f"port{index}", "type", "veth", "peer", "eth0", "netns", name)
            _run(*on_switch, "set", f"port{index}", "master", "br0", "up")
            _run("ip", "-n", name, "address", "add", f"{address}/24", "dev", "eth0")
            for link in ("lo", "eth0"):
                _run("ip", "-n", name, "link", "set", link, "up")
            _run("ip", "netns", "exec", name, "nft", "-f", "-", text=_COUNT_DISCOVERY)
