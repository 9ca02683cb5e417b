"""Both switches must give the same answers to the same P4Runtime requests."""

from collections import Counter
from collections.abc import Sequence
from random import Random

from google.protobuf import text_format
from p4.v1 import p4runtime_pb2 as p4rt
from random_requests import RandomRequests

from harness.case import ComparisonTest
from harness.device import Device
from harness.schema import Message, multicast_group

WRITES, MOST_UPDATES, AUDIT_INTERVAL = 600, 8, 100

# What the updates must achieve for the agreement to mean something.
LEAST_ACCEPTED = 0.2
REFUSALS = {"INVALID_ARGUMENT", "ALREADY_EXISTS", "NOT_FOUND"}


class SameAnswersToRandomRequests(ComparisonTest):
    def runTest(self) -> None:
        for device in (self.reference, self.embedded):
            self.addCleanup(device.reset)
        random = Random(self.seed)
        requests = RandomRequests(random, self.reference.schema)
        codes: Counter[str] = Counter()
        for number in range(1, WRITES + 1):
            updates = [requests.update() for _ in range(random.randint(1, MOST_UPDATES))]
            codes.update(self.compare_write(updates))
            self.compare_read(requests.query())
            if number % AUDIT_INTERVAL == 0:
                self.compare_contents()

        summary = ", ".join(f"{count} {code}" for code, count in codes.most_common())
        self.report(f"{WRITES} reads, {codes.total()} updates: {summary}")
        self.assertGreater(codes["OK"], LEAST_ACCEPTED * codes.total())
        self.assertLessEqual(REFUSALS, codes.keys())

    def compare_write(self, updates: Sequence[Message]) -> list[str]:
        right = self.reference.client.try_write(updates)
        ours = self.embedded.client.try_write(updates)
        if right != ours:
            listing = "".join(f"\n  {_one_line(update)}" for update in updates)
            self.fail(f"seed {self.seed}\nwrote:{listing}\nbmv2: {right}\nmvpn-switch: {ours}")
        return right

    def compare_contents(self) -> None:
        p4info = self.reference.schema.p4info
        for table in p4info.tables:
            entries = {"table_id": table.preamble.id}
            self.compare_read(p4rt.Entity(table_entry=entries))
            self.compare_read(p4rt.Entity(table_entry={**entries, "is_default_action": True}))
            if table.direct_resource_ids:
                self.compare_read(p4rt.Entity(direct_counter_entry={"table_entry": entries}))
        for counter in p4info.counters:
            self.compare_read(p4rt.Entity(counter_entry={"counter_id": counter.preamble.id}))
        self.compare_read(multicast_group(0, []))

    def compare_read(self, query: Message) -> None:
        right, ours = _answer(self.reference, query), _answer(self.embedded, query)
        if right != ours:
            only_right, only_ours = ("\n  ".join(each) for each in (right - ours, ours - right))
            self.fail(
                f"seed {self.seed}\nread:\n  {_one_line(query)}"
                f"\nonly bmv2:\n  {only_right}\nonly mvpn-switch:\n  {only_ours}"
            )


def _answer(device: Device, query: Message) -> Counter[str]:
    """The status code and the entities, in no order."""
    code, entities = device.client.try_read([query])
    for entity in entities:
        _normalise(entity)
    return Counter([code, *map(_one_line, entities)])


def _normalise(message: Message) -> None:
    """Removes what P4Runtime leaves to the server: padding, and the order of lists."""
    for field, value in message.ListFields():
        if field.name in ("value", "mask"):
            setattr(message, field.name, value.lstrip(b"\0") or b"\0")
        elif field.message_type and field.label == field.LABEL_REPEATED:
            for item in value:
                _normalise(item)
            value.sort(key=_one_line)
        elif field.message_type:
            _normalise(value)


def _one_line(message: Message) -> str:
    return text_format.MessageToString(message, as_one_line=True)
