"""Two hosts as network namespaces, with a cable between them and none to anything else."""

import contextlib
import json
import os
import shlex
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import psutil

from tests.cluster.processes import Host, isolated_host, require, unavailable, wait_until

ADDRESSES = {"first": "192.0.2.1", "second": "192.0.2.2"}  # a range that is kept for examples
DEVICE = "cable"
# Stands in for ssh, and like it passes on no variables.
REMOTE_SHELL = """#!/bin/sh
while [ "${{1#-}}" != "$1" ]; do shift; done
[ "$1" = second ] || exit 255
shift
exec {enter} env -i HOME=/ PATH=/usr/bin:/bin sh -c "$*"
"""


@dataclass(frozen=True)
class TwoHosts:
    first: Host
    second: Host
    folder: Path

    @property
    def remote_shell(self):
        return self.folder / "remote-shell"

    def cache_of(self, name):
        """Each host sees its own under the one path in MATNC_CACHE."""
        return self.folder / f"cache-{name}"

    def bytes_received(self):
        """By the first host, from the second."""
        shown = self.first.run("ip", "-json", "-statistics", "link", "show", DEVICE).stdout
        return json.loads(shown)[0]["stats64"]["rx"]["bytes"]

    def kill_second(self):
        """Every process on it, as in a crash. The empty host can be used again."""
        network = os.readlink(f"/proc/{self.second.holder}/ns/net")
        victims = []
        for process in psutil.process_iter():
            with contextlib.suppress(OSError):
                there = os.readlink(f"/proc/{process.pid}/ns/net") == network
                if there and process.pid != self.second.holder:
                    victims.append(process)
        assert victims
        # All are halted first, so that none can report the death of another.
        for end in (psutil.Process.suspend, psutil.Process.kill):
            for process in victims:
                with contextlib.suppress(psutil.NoSuchProcess):
                    end(process)


@contextlib.contextmanager
def two_hosts(folder):
    require("ip", "nsenter", "unshare")
    names = "".join(f"{address} {name}\n" for name, address in ADDRESSES.items())
    (folder / "hosts").write_text(f"127.0.0.1 localhost\n{names}")
    (folder / "cache").mkdir()
    with isolated_host() as first, isolated_host() as second:
        if not (first.prefix and second.prefix):
            unavailable("cannot make network namespaces here")
        peer = ["peer", "name", DEVICE, "netns", second.holder]
        first.run("ip", "link", "add", DEVICE, "type", "veth", *peer)
        hosts = TwoHosts(first.with_variables(MATNC_CACHE=folder / "cache"), second, folder)
        for host, (name, address) in zip((first, second), ADDRESSES.items(), strict=True):
            hosts.cache_of(name).mkdir()
            host.run("hostname", name)
            host.run("mount", "-t", "sysfs", "sysfs", "/sys")  # which lists its devices to MPI
            host.run("mount", "--bind", folder / "hosts", "/etc/hosts")
            host.run("mount", "--bind", hosts.cache_of(name), folder / "cache")
            host.run("ip", "address", "add", f"{address}/24", "dev", DEVICE)
            host.run("ip", "link", "set", DEVICE, "up")
        for host in (first, second):
            wait_until(partial(_is_up, host), "the link")
        hosts.remote_shell.write_text(REMOTE_SHELL.format(enter=shlex.join(second.prefix)))
        hosts.remote_shell.chmod(0o755)
        yield hosts


def _is_up(host):
    return "state UP" in host.run("ip", "link", "show", DEVICE).stdout
