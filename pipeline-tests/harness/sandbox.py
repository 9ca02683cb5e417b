"""Software switches on veth pairs, in namespaces that end with the run."""

import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from harness import RunError
from harness.suite import ROOT
from harness.target import TEST_PORTS, Port, Target

GENERATED = ROOT.parent / "p4" / "generated" / "v1model"
CPU_PORT = 510
DEVICE_ID = 1
GRPC_PORT = 9559
# Room for a 1500-octet packet in a tunnel, with a tag.
MTU = 1600
START_PATIENCE = 60.0
_SCRATCH_VARIABLE = "PIPELINE_TEST_SCRATCH"


def find_program(name: str, advice: str) -> str:
    # An ordinary user's PATH often lacks the directories that hold `ip`.
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin")
    if not found:
        raise RunError(f"cannot find {name}: {advice}")
    return found


def scratch_inside() -> Path | None:
    """The run's directory, if this is the process that `rerun_inside` started."""
    scratch = os.environ.get(_SCRATCH_VARIABLE)
    return Path(scratch) if scratch and os.getpid() == 1 else None


def rerun_inside(scratch: Path) -> int:
    """Runs this program again in new namespaces, and returns its exit status.

    It is the first process of a PID namespace, so the kernel ends all that it started with it.
    """
    unshare = [find_program("unshare", "install util-linux"), "--net", "--pid", "--kill-child"]
    if os.geteuid() != 0:
        unshare += ["--user", "--map-root-user"]
    trial = subprocess.run([*unshare, "true"], capture_output=True, text=True, check=False)
    if trial.returncode:
        raise RunError(
            f"cannot make namespaces ({trial.stderr.strip()}): "
            "allow unprivileged user namespaces, or run as root"
        )
    environment = os.environ | {_SCRATCH_VARIABLE: str(scratch)}
    # In a session of its own, so that Ctrl-C reaches only this process, which then cleans up.
    with subprocess.Popen(
        [*unshare, sys.executable, *sys.argv], env=environment, start_new_session=True
    ) as process:
        try:
            return process.wait()
        finally:
            process.kill()


@contextmanager
def software_switch(program: str, number: int, scratch: Path) -> Iterator[Target]:
    """`number` keeps the interfaces and the address of one switch apart from another's."""
    _ip("link", "set", "lo", "up")
    command = [program, "--no-p4", "--device-id", str(DEVICE_ID)]
    ports = []
    for port in TEST_PORTS:
        ours, theirs = f"test{number}-{port}", f"switch{number}-{port}"
        _add_veth(ours, theirs)
        command += ["-i", f"{port}@{theirs}"]
        ports.append(Port(port, port, ours))
    address = ("127.0.0.1", GRPC_PORT + number)
    server = f"{address[0]}:{address[1]}"
    command += ["--", "--grpc-server-addr", server, "--cpu-port", str(CPU_PORT)]

    with _running(command, scratch / f"switch{number}.log") as process:
        _wait_until_listening(process, address)
        p4info, device_config = str(GENERATED / "p4info.bin"), str(GENERATED / "mvpn.json")
        yield Target(server, DEVICE_ID, 1, p4info, device_config, CPU_PORT, tuple(ports))


@contextmanager
def _running(command: Sequence[str], log: Path) -> Iterator[subprocess.Popen[bytes]]:
    with (
        log.open("wb") as output,
        subprocess.Popen(command, stdout=output, stderr=output) as process,
    ):
        try:
            yield process
        finally:
            if process.poll() is not None:
                ending = f"{command[0]} ended with status {process.returncode}"
                print(f"{ending}:\n{log.read_text(errors='replace')[-2000:]}", file=sys.stderr)
            process.kill()


def _wait_until_listening(process: subprocess.Popen[bytes], address: tuple[str, int]) -> None:
    deadline = time.monotonic() + START_PATIENCE
    while process.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(address) == 0:
                return
        time.sleep(0.05)
    raise RunError("the switch did not start")


def _add_veth(*ends: str) -> None:
    _ip("link", "add", ends[0], "type", "veth", "peer", "name", ends[1])
    for end in ends:
        # Without an address, IPv6 sends nothing that the switch would count.
        if Path("/proc/sys/net/ipv6").exists():
            _ip("link", "set", end, "addrgenmode", "none")
        _ip("link", "set", end, "mtu", str(MTU), "up")


def _ip(*arguments: str) -> None:
    command = [find_program("ip", "install iproute2"), *arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        raise RunError(f"ip {' '.join(arguments)}: {result.stderr.strip()}")
