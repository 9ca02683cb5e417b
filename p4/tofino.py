"""Turns the Tofino compiler's output into what the project uses.

tofino.py package BUILD       write BUILD/device-config.bin, as Stratum takes it
tofino.py report BUILD        print the resource report
tofino.py check REPORT        fail if a report is over budget
"""

import json
import re
import sys
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

PROGRAM = "mvpn"
PIPELINE = "pipe"
PIPES = (0, 1, 2, 3)
SRAM_PER_STAGE = 80
TCAM_PER_STAGE = 24

# What may be used of each resource, in percent. The rest is for features yet to come.
BUDGET = {
    "ingress stages": 92,
    "egress stages": 92,
    "SRAM blocks": 75,
    "TCAM blocks": 50,
    "PHV bits": 75,
}


def varint(value: int) -> bytes:
    rest, low = divmod(value, 0x80)
    return bytes([low | 0x80]) + varint(rest) if rest else bytes([low])


def delimited(number: int, value: bytes) -> bytes:
    """A protobuf field that holds bytes, text, a message or packed numbers."""
    return varint(number << 3 | 2) + varint(len(value)) + value


def package(build: Path) -> None:
    """Writes a stratum.hal.barefoot.BfPipelineConfig."""
    pipeline = build / PIPELINE
    (binary,) = pipeline.glob("tofino*.bin")
    profile = (
        delimited(1, PIPELINE.encode())
        + delimited(2, (pipeline / "context.json").read_bytes())
        + delimited(3, binary.read_bytes())
        + delimited(4, b"".join(map(varint, PIPES)))
    )
    (build / "device-config.bin").write_bytes(
        delimited(1, PROGRAM.encode())
        + delimited(2, (build / "bfrt.json").read_bytes())
        + delimited(3, profile)
    )


@dataclass
class Table:
    size: int
    gress: str
    stages: set[int] = field(default_factory=set)
    blocks: Counter[str] = field(default_factory=Counter)
    phv_bits: int = 0


def load(path: Path) -> Any:
    return json.loads(path.read_text())


def short(name: str) -> str:
    """The table that a unit belongs to: its actions, counters and pre-classifier are its own."""
    last = name.split("$")[0].split(".")[-1]
    return re.sub(r"_(counter|preclassifier)$", "", last)


def tables_of(build: Path, resources: Any, phv: Any) -> dict[str, Table]:
    tables: dict[str, Table] = {}
    for table in load(build / "bfrt.json")["tables"]:
        name, kind = table["name"], table["table_type"]
        if name.startswith(f"{PIPELINE}.Mvpn") and re.match("MatchAction|Counter|Meter", kind):
            tables[short(name)] = Table(table["size"], "egress" if "Egress" in name else "ingress")
    other = tables["(conditions and checks)"] = Table(0, "both")

    for stage in resources["mau"]["mau_stages"]:
        units = {"SRAM": stage["rams"]["srams"], "TCAM": stage["tcams"]["tcams"]}
        for memory, blocks in units.items():
            for block in blocks:
                owner = tables.get(short(block["usages"][0]["used_by"]), other)
                owner.blocks[memory] += 1
                owner.stages.add(stage["stage_number"])

    touched: dict[str, set[tuple[str, int]]] = defaultdict(set)
    for container in phv["containers"]:
        for piece in container["slices"]:
            whole = piece["field_slice"]
            low, high = whole["slice_info"]["lsb"], whole["slice_info"]["msb"]
            for access in piece["reads"] + piece["writes"]:
                name = short(access["location"].get("table", ""))
                touched[name].update((whole["field_name"], bit) for bit in range(low, high + 1))
    for name, table in tables.items():
        table.phv_bits = len(touched[name])
    return tables


def totals_of(build: Path, resources: Any, phv: Any, tables: dict[str, Table]) -> list[str]:
    stages = resources["mau"]["nStages"]
    assembly = (build / PIPELINE / f"{PROGRAM}.bfa").read_text()

    def depth(gress: str) -> int:
        return 1 + max(map(int, re.findall(rf"^stage (\d+) {gress}:", assembly, re.MULTILINE)))

    def blocks(memory: str) -> int:
        return sum(table.blocks[memory] for table in tables.values())

    # Tagalong containers only carry headers past the stages, and are not what runs out.
    kinds = resources["phv_containers"].items()
    groups = [group for kind, groups in kinds if kind != "tagalong" for group in groups]
    containers = [each for each in phv["containers"] if each["container_type"] != "tagalong"]
    usage = {
        "ingress stages": (depth("ingress"), stages),
        "egress stages": (depth("egress"), stages),
        "SRAM blocks": (blocks("SRAM"), stages * SRAM_PER_STAGE),
        "TCAM blocks": (blocks("TCAM"), stages * TCAM_PER_STAGE),
        "PHV bits": (
            sum(each["bit_width"] for each in containers if each["slices"]),
            sum(group["width"] * group["units"] for group in groups),
        ),
    }
    return [f"| {name} | {used} | {total} |" for name, (used, total) in usage.items()]


def report(build: Path) -> None:
    logs = build / PIPELINE / "logs"
    resources, phv = load(logs / "resources.json")["resources"], load(logs / "phv.json")
    tables = tables_of(build, resources, phv)
    lines = ["| resource | used | of |", "| --- | --- | --- |"]
    lines += totals_of(build, resources, phv, tables)
    lines += [
        "",
        "| table | side | entries | stages | SRAM blocks | TCAM blocks | PHV bits touched |",
    ]
    lines += ["| --- " * 7 + "|"]
    for name, table in sorted(tables.items(), key=lambda item: place(item[1])):
        stages = ", ".join(map(str, sorted(table.stages)))
        memory = f"{table.blocks['SRAM']} | {table.blocks['TCAM']}"
        size, bits = table.size or "", table.phv_bits or ""
        lines.append(f"| {name} | {table.gress} | {size} | {stages} | {memory} | {bits} |")
    print("\n".join(lines))


def place(table: Table) -> tuple[int, int]:
    return ("ingress", "egress", "both").index(table.gress), min(table.stages, default=0)


def check(path: Path) -> None:
    text = path.read_text()
    for resource, percent in BUDGET.items():
        row = re.search(rf"^\| {resource} \| (\d+) \| (\d+) \|$", text, re.MULTILINE)
        if row is None:
            sys.exit(f"{path} does not give the {resource}")
        used, total = map(int, row.groups())
        if used * 100 > total * percent:
            sys.exit(f"{path}: {used} of {total} {resource} is over the budget of {percent}%")


if __name__ == "__main__":
    commands = {"package": package, "report": report, "check": check}
    if len(sys.argv) != 3 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]](Path(sys.argv[2]))
