"""How to reach a switch: its P4Runtime server, its pipeline and its ports."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from harness import RunError

# The tests' own port numbers. Only a port map knows what a switch calls them.
TEST_PORTS = (1, 2, 3, 4)


@dataclass(frozen=True)
class Port:
    number: int
    p4runtime_id: int
    interface: str


@dataclass(frozen=True)
class Tls:
    """The paths of PEM files, and the name in the switch's certificate."""

    ca: str
    certificate: str | None
    key: str | None
    server_name: str | None


@dataclass(frozen=True)
class Target:
    address: str
    device_id: int
    election_id: int
    p4info: str
    device_config: str
    cpu_port: int
    ports: tuple[Port, ...]
    tls: Tls | None = None


def read_port_map(path: Path) -> tuple[Port, ...]:
    """Reads lines of `TEST_PORT P4RUNTIME_ID INTERFACE`."""
    ports = []
    for line_number, line in enumerate(path.read_text().splitlines(), start=1):
        words = line.partition("#")[0].split()
        if not words:
            continue
        try:
            number, p4runtime_id, interface = words
            ports.append(Port(int(number), int(p4runtime_id, 0), interface))
        except ValueError:
            raise RunError(
                f"{path}:{line_number}: expected TEST_PORT P4RUNTIME_ID INTERFACE"
            ) from None
    if sorted(port.number for port in ports) != list(TEST_PORTS):
        raise RunError(f"{path}: each of the test ports {TEST_PORTS} must appear once")
    for column in ({port.p4runtime_id for port in ports}, {port.interface for port in ports}):
        if len(column) < len(ports):
            raise RunError(f"{path}: two test ports share a P4Runtime id or an interface")
    return tuple(ports)


def to_json(targets: list[Target]) -> str:
    return json.dumps([asdict(target) for target in targets])


def from_json(text: str) -> list[Target]:
    targets = []
    for fields in json.loads(text):
        fields["ports"] = tuple(Port(**port) for port in fields["ports"])
        fields["tls"] = fields["tls"] and Tls(**fields["tls"])
        targets.append(Target(**fields))
    return targets
