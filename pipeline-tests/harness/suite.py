"""Runs PTF on a directory of tests, and sums up."""

import os
import re
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from pathlib import Path

from harness import RunError
from harness.target import Target, to_json

ROOT = Path(__file__).resolve().parent.parent
TARGETS_VARIABLE = "PIPELINE_TEST_TARGETS"


def run_ptf(
    directory: str, specs: Sequence[str], targets: list[Target], scratch: Path, seed: int
) -> bool:
    """Prints PTF's output and a closing line. Returns whether all went well."""
    ptf = Path(sysconfig.get_path("scripts")) / "ptf"
    if not ptf.exists():
        raise RunError(f"{sys.executable} lacks the packages of {ROOT / 'requirements.txt'}")
    command = [sys.executable, str(ptf), "--test-dir", str(ROOT / directory)]
    command += ["--pypath", str(ROOT), "--log-file", str(scratch / "ptf.log"), "--quiet"]
    command += ["--allow-user", "--qlen", "1000", "--test-params", f"seed={seed}"]
    for device, target in enumerate(targets):
        for port in target.ports:
            command += ["--interface", f"{device}-{port.number}@{port.interface}"]
    environment = os.environ | {
        TARGETS_VARIABLE: to_json(targets),
        "PYTHONDONTWRITEBYTECODE": "1",
        "PYTHONUNBUFFERED": "1",
    }

    output = ""
    with subprocess.Popen(
        [*command, *specs],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        try:
            for line in process.stdout or ():
                print(line, end="", flush=True)
                output += line
        except BaseException:
            process.kill()
            raise

    ran = re.search(r"^Ran (\d+) tests? in", output, re.MULTILINE)
    if not ran or ran[1] == "0":
        raise RunError("PTF ran no tests")
    # A test whose clean-up fails as well is reported twice.
    failed = len(set(re.findall(r"^(?:FAIL|ERROR): (\S+)", output, re.MULTILINE)))
    print(f"{int(ran[1]) - failed} passed, {failed} failed")
    return process.returncode == 0 and failed == 0
