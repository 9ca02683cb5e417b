#!/usr/bin/env python3
"""Runs the packet tests of the pipeline, or compares the two software switches."""

import argparse
import os
import signal
import socket
import sys
import tempfile
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

from harness import RunError, sandbox
from harness.suite import ROOT, run_ptf
from harness.target import Target, Tls, read_port_map

DEFAULT_SEED = 6037
VENV = ROOT.parent / ".venv"
RUNNING_SWITCH_OPTIONS = ("device_id", "p4info", "device_config", "port_map", "cpu_port")
# Each option, and one that it needs.
TLS_OPTIONS = (
    ("tls_ca", "address"),
    ("tls_server_name", "tls_ca"),
    ("tls_certificate", "tls_ca"),
    ("tls_certificate", "tls_key"),
    ("tls_key", "tls_certificate"),
)


def number(text: str) -> int:
    return int(text, 0)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "tests",
        nargs="*",
        help="a module, a module.Test or a group to run, or with ^ in front to leave out",
    )
    mode = parser.add_mutually_exclusive_group(required=True)
    mode.add_argument("--switch", choices=["embedded", "bmv2"], help="start and test this switch")
    mode.add_argument("--compare", action="store_true", help="start both and compare them")
    mode.add_argument("--address", metavar="HOST:PORT", help="test a switch that is running")

    started = parser.add_argument_group("switches that are started here")
    target_directory = Path(os.environ.get("CARGO_TARGET_DIR") or ROOT.parent / "target")
    embedded = str(target_directory / "debug" / "mvpn-switch")
    started.add_argument("--embedded", metavar="PROGRAM", default=embedded)
    started.add_argument("--bmv2", metavar="PROGRAM", default="simple_switch_grpc")
    started.add_argument("--seed", type=number, default=DEFAULT_SEED, help="for --compare")

    running = parser.add_argument_group("a running switch, whose pipeline is replaced")
    running.add_argument("--device-id", type=number, metavar="N")
    running.add_argument("--p4info", type=Path, metavar="FILE", help="text, or binary if *.bin")
    running.add_argument("--device-config", type=Path, metavar="FILE")
    running.add_argument(
        "--port-map", type=Path, metavar="FILE", help="lines of TEST_PORT P4RUNTIME_ID INTERFACE"
    )
    running.add_argument("--cpu-port", type=number, metavar="N", help="its id in a replica")
    running.add_argument("--election-id", type=number, metavar="N", default=1)
    running.add_argument("--tls-ca", metavar="FILE", help="use TLS, and trust only this CA")
    running.add_argument("--tls-certificate", metavar="FILE", help="ours, for mutual TLS")
    running.add_argument("--tls-key", metavar="FILE")
    running.add_argument("--tls-server-name", metavar="NAME", help="if not the address's host")

    arguments = parser.parse_intermixed_args()
    for name in RUNNING_SWITCH_OPTIONS:
        if (getattr(arguments, name) is None) != (arguments.address is None):
            parser.error(f"--address and --{name.replace('_', '-')} go together")
    for name, needed in TLS_OPTIONS:
        if getattr(arguments, name) is not None and not getattr(arguments, needed):
            parser.error(f"--{name} needs --{needed}".replace("_", "-"))
    return arguments


def running_switch(arguments: argparse.Namespace) -> Target:
    ports = read_port_map(arguments.port_map)
    tls_files = (arguments.tls_ca, arguments.tls_certificate, arguments.tls_key)
    for path in (arguments.p4info, arguments.device_config, *tls_files):
        if path is not None and not Path(path).is_file():
            raise RunError(f"{path} is not a file")
    for port in ports:
        try:
            with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as probe:
                probe.bind((port.interface, 0))
        except OSError as error:
            raise RunError(f"no packet socket on {port.interface}: {error.strerror}") from None
    return Target(
        arguments.address,
        arguments.device_id,
        arguments.election_id,
        str(arguments.p4info),
        str(arguments.device_config),
        arguments.cpu_port,
        ports,
        Tls(*tls_files, arguments.tls_server_name) if arguments.tls_ca else None,
    )


def switch_programs(arguments: argparse.Namespace) -> list[str]:
    """In a comparison, the reference comes first."""
    advice = {"bmv2": "install bmv2", "embedded": "run 'cargo build -p mvpn-switch'"}
    names = ["bmv2", "embedded"] if arguments.compare else [arguments.switch]
    return [sandbox.find_program(getattr(arguments, name), advice[name]) for name in names]


def run_tests(arguments: argparse.Namespace, targets: list[Target], scratch: Path) -> int:
    specs = arguments.tests
    if all(spec.startswith("^") for spec in specs):
        # Completeness judges the tests before it, so it means nothing after a chosen few.
        specs = ["standard", *([] if arguments.compare else ["completeness"]), *specs]
    directory = "comparison" if arguments.compare else "cases"
    return 0 if run_ptf(directory, specs, targets, scratch, arguments.seed) else 1


def main(arguments: argparse.Namespace) -> int:
    with ExitStack() as stack:
        if scratch := sandbox.scratch_inside():
            targets = [
                stack.enter_context(sandbox.software_switch(program, index, scratch))
                for index, program in enumerate(switch_programs(arguments))
            ]
            return run_tests(arguments, targets, scratch)

        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pipeline-tests-")))
        if arguments.address:
            return run_tests(arguments, [running_switch(arguments)], scratch)
        return sandbox.rerun_inside(scratch)


def prefer_project_python() -> None:
    """Lets `./run.py` work without activating the virtual environment."""
    python = VENV / "bin" / "python"
    if not find_spec("ptf") and python.exists() and Path(sys.prefix).resolve() != VENV.resolve():
        os.execv(python, [str(python), *sys.argv])


if __name__ == "__main__":
    prefer_project_python()
    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, lambda received, _: sys.exit(128 + received))
    try:
        sys.exit(main(parse_arguments()))
    except (RunError, OSError) as error:
        print(f"run.py: {error}", file=sys.stderr)
        sys.exit(2)
