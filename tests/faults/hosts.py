"""Two hosts on one machine: namespaces joined by a virtual cable that leads nowhere else.

Under a common folder each host has `scratch`, its own, and `shared`, its own cached view of one folder `server`.
"""

import re
import shlex
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import running
from faults.processes import is_alive, started, until
from faults.volumes import Unavailable, command, command_if_allowed, require

_ADDRESSES = {"east": "192.0.2.1", "west": "192.0.2.2"}
_NAMESPACES = ("--net", "--mount", "--uts", "--ipc")
_CACHING = "attr_timeout=30,entry_timeout=30,negative_timeout=30"


@dataclass(frozen=True)
class Hosts:
    folder: Path
    pids: dict

    def on(self, host):
        """The words that run a command there."""
        return ["nsenter", "--target", str(self.pids[host]), *_NAMESPACES, "env", "-C", str(self.folder)]

    def mpiexec(self):
        """A launcher that deals ranks to the two hosts in turn."""
        shell = str(self.folder / "remote-shell")
        if "HYDRA" in _launcher_version():
            flags = ["-launcher", "ssh", "-launcher-exec", shell, "-localhost", "east", "-hosts", "east,west"]
        else:
            flags = ["--mca", "plm_rsh_agent", shell, "--host", "east:2,west:2", "--map-by", "node"]
        return [*self.on("east"), *running.MPIEXEC, *flags]

    def bytes_over_cable(self):
        table = Path(f"/proc/{self.pids['west']}/net/dev").read_text()
        return int(table.partition("cable:")[2].split()[0])


def _launcher_version():
    return subprocess.run([running.MPIEXEC[0], "--version"], capture_output=True, text=True).stdout


@contextmanager
def two_hosts(folder):
    """A host lasts as long as its first process, so nothing is left even if this one is killed."""
    require("unshare", "nsenter", "ip", "bindfs")
    command_if_allowed("unshare", *_NAMESPACES, "true")
    if re.search(r"HYDRA.*Version: +4\.[01]\b.*ch4:ucx", _launcher_version(), re.DOTALL):
        raise Unavailable("across hosts, this MPICH may hang in MPI_Finalize (pmodels/mpich#6596)")
    for name in ("server", "shared", "scratch", *(f"scratch-{host}" for host in _ADDRESSES)):
        (folder / name).mkdir()
    names = [f"{address} {host}\n" for host, address in {"localhost": "127.0.0.1", **_ADDRESSES}.items()]
    (folder / "hosts").write_text("".join(names))
    with ExitStack() as stack:
        hosts = Hosts(folder, {host: stack.enter_context(_host(folder, host)) for host in _ADDRESSES})
        peer = ["peer", "name", "cable", "netns", hosts.pids["west"]]
        command_if_allowed(*hosts.on("east"), "ip", "link", "add", "cable", "type", "veth", *peer)
        for host, address in _ADDRESSES.items():
            command(*hosts.on(host), "sh", "-c", f"ip address add {address}/24 dev cable && ip link set cable up")
        states = [Path(f"/proc/{pid}/root/sys/class/net/cable/operstate") for pid in hosts.pids.values()]
        until(lambda: all(state.read_text() == "up\n" for state in states))
        _write_remote_shell(hosts)
        yield hosts


@contextmanager
def _host(folder, name):
    boot = f"""
        hostname {name}
        ip link set lo up
        mount -t sysfs sysfs /sys
        mount -t tmpfs tmpfs /dev/shm
        mount --bind hosts /etc/hosts
        mount --bind scratch-{name} scratch
        exec 3<&0
        (read -r _ <&3 || kill $$) &  # the pipe closes when the test ends, however it ends
        exec bindfs -f -o {_CACHING} server shared
    """
    with started(["unshare", *_NAMESPACES, "sh", "-ec", boot], cwd=folder, stdin=subprocess.PIPE) as host:
        mounts = Path(f"/proc/{host.pid}/mounts")
        with suppress(OSError):
            until(lambda: host.poll() is not None or f"{folder}/shared fuse" in mounts.read_text())
        if not is_alive(host.pid):
            raise Unavailable(f"this machine does not allow a host's mounts: {host.communicate()[1]}")
        yield host.pid


def _write_remote_shell(hosts):
    cases = "".join(f'{host}) shift; exec {shlex.join(hosts.on(host))} sh -c "$*";;\n' for host in hosts.pids)
    path = hosts.folder / "remote-shell"
    path.write_text(f'#!/bin/sh\n[ "$1" = -x ] && shift\ncase $1 in\n{cases}esac\nexit 255\n')
    path.chmod(0o755)
