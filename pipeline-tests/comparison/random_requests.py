"""Random P4Runtime updates and reads, drawn from P4Info alone. Many are wrong on purpose.

They stay clear of the differences that docs/embedded-switch.md lists.
"""

from collections.abc import Callable, Sequence
from random import Random

from p4.config.v1 import p4info_pb2
from p4.v1 import p4runtime_pb2 as p4rt

from harness.schema import Message, Schema, encode, multicast_group

UNKNOWN_ID = 0x02ABCDEF
# Few, so that updates meet what earlier ones wrote.
GROUP_IDS = (1, 2, 3, 32767)


class RandomRequests:
    def __init__(self, random: Random, schema: Schema) -> None:
        self._random = random
        self._schema = schema
        self._p4info = schema.p4info
        self._recent_keys: list[Message] = []

    def update(self) -> Message:
        random = self._random
        kinds = [self._table_entry, self._group, self._counter, self._direct_counter, self._meter]
        entity = random.choices(kinds, (12, 3, 1, 1, 2))[0]()
        is_cell = entity.WhichOneof("entity") not in (
            "table_entry",
            "packet_replication_engine_entry",
        )
        weights = (1, 12, 1, 0.2) if is_cell else (7, 3, 3, 0.2)
        change = random.choices(("INSERT", "MODIFY", "DELETE", "UNSPECIFIED"), weights)[0]
        return p4rt.Update(type=change, entity=p4rt.Entity() if self._chance(0.005) else entity)

    def query(self) -> Message:
        random = self._random
        kinds = [self._table_entry, self._group, self._counter, self._direct_counter, self._meter]
        entity = random.choices(kinds, (5, 1, 1, 2, 1))[0]()
        # A query holds only a key. bmv2 echoes whatever else it is given.
        named = getattr(entity, entity.WhichOneof("entity"))
        for field, _ in named.ListFields():
            if field.name in ("action", "metadata", "config", "data"):
                named.ClearField(field.name)
        if self._chance(0.3):
            if entity.HasField("table_entry"):
                del named.match[:]
            elif entity.HasField("direct_counter_entry"):
                del named.table_entry.match[:]
        return entity

    def _table_entry(self) -> Message:
        entry = self._key(self._p4info.tables)
        table = next(t for t in self._p4info.tables if t.preamble.id == entry.table_id)
        actions = self._schema.entry_actions(table)
        self._call(entry, self._random.choice(actions))
        if self._chance(0.3 if table.direct_resource_ids else 0.02):
            entry.counter_data.CopyFrom(self._counter_data())
        if self._chance(0.1):
            entry.metadata = self._random.randbytes(3)
        if self._chance(0.35):
            self._spoil(entry)
        return p4rt.Entity(table_entry=entry)

    def _key(self, tables: Sequence[Message]) -> Message:
        """Half the time, one that was used lately."""
        ids = {table.preamble.id for table in tables}
        known = [key for key in self._recent_keys[-60:] if key.table_id in ids]
        if not known or self._chance(0.5):
            known = [self._new_key(self._random.choice(tables))]
            self._recent_keys += known
        return p4rt.TableEntry.FromString(self._random.choice(known).SerializeToString())

    def _new_key(self, table: Message) -> Message:
        entry = p4rt.TableEntry(table_id=table.preamble.id)
        for described in table.match_fields:
            match, width = entry.match.add(field_id=described.id), described.bitwidth
            if described.match_type == p4info_pb2.MatchField.EXACT:
                match.exact.value = self._value(width)
            elif described.match_type == p4info_pb2.MatchField.LPM:
                length = self._random.randint(1, width)
                match.lpm.prefix_len = length
                match.lpm.value = encode(self._random.getrandbits(length) << width - length, width)
            else:
                match.ternary.value = self._value(width)
                match.ternary.mask = encode(2**width - 1, width)
                entry.priority = 1
        return entry

    def _call(self, entry: Message, action: Message) -> None:
        entry.action.action.CopyFrom(p4rt.Action(action_id=action.preamble.id))
        for described in action.params:
            entry.action.action.params.add(
                param_id=described.id, value=self._value(described.bitwidth)
            )

    def _value(self, width: int) -> bytes:
        """Padded, canonical, or with zeros to spare: all three mean the same."""
        value = self._random.choice((0, 1, 2**width - 1, self._random.getrandbits(width)))
        padded = encode(value, width)
        return self._random.choice((padded, padded.lstrip(b"\0") or b"\0", b"\0" + padded))

    def _spoil(self, entry: Message) -> None:
        random = self._random
        match, call = random.choice(entry.match), entry.action.action
        kind = getattr(match, match.WhichOneof("field_match_type"))
        faults: list[Callable[[], object]] = [
            lambda: setattr(entry, "table_id", random.choice((UNKNOWN_ID, call.action_id))),
            lambda: setattr(entry, "priority", 0 if entry.priority else random.choice((-1, 5))),
            lambda: setattr(entry, "is_default_action", True),
            lambda: entry.MergeFrom(p4rt.TableEntry(meter_config={"cir": 1, "pir": 1})),
            lambda: setattr(entry, "idle_timeout_ns", 10**9),
            lambda: _make_default(entry),
            lambda: entry.match.remove(match),
            lambda: entry.match.add().CopyFrom(match),
            lambda: entry.match.reverse(),
            lambda: setattr(match, "field_id", 77),
            lambda: setattr(kind, "value", random.choice((b"", b"\xff" * len(kind.value)))),
            lambda: setattr(kind, "value", b"\x01" + kind.value.rjust(6, b"\0")),
            lambda: setattr(match.lpm, "prefix_len", random.choice((-1, 0, 1, 33))),
            lambda: match.ClearField(match.WhichOneof("field_match_type")),
            lambda: entry.ClearField("action"),
            lambda: setattr(entry.action, "action_profile_member_id", 1),
            lambda: setattr(call, "action_id", UNKNOWN_ID),
            lambda: self._call(entry, random.choice(self._p4info.actions)),
            lambda: call.params.add(param_id=random.choice((1, 77)), value=b"\x01"),
        ]
        if call.params:
            param = random.choice(call.params)
            faults += [
                lambda: call.params.remove(param),
                lambda: call.params.reverse(),
                lambda: setattr(param, "param_id", 77),
                lambda: setattr(param, "value", random.choice((b"", b"\x01" * 7))),
            ]
        random.choice(faults)()

    def _group(self) -> Message:
        random = self._random
        group_id = random.choice((0, 32768, 2**16) if self._chance(0.1) else GROUP_IDS)
        replicas = [
            (random.choice((0, 1, 2, 3, 510)), random.choice((0, 1, 2, 2**16 - 1)))
            for _ in range(random.randrange(5))
        ]
        return multicast_group(group_id, replicas)

    def _counter(self) -> Message:
        counter_id, index = self._cell(self._p4info.counters)
        cell = {"counter_id": counter_id, "index": index, "data": self._counter_data()}
        return p4rt.Entity(counter_entry=cell)

    def _direct_counter(self) -> Message:
        tables = [t for t in self._p4info.tables if t.direct_resource_ids or self._chance(0.05)]
        cell = {"table_entry": self._key(tables), "data": self._counter_data()}
        return p4rt.Entity(direct_counter_entry=cell)

    def _meter(self) -> Message:
        random = self._random
        meter_id, index = self._cell(self._p4info.meters)
        cir, pir = sorted(random.choices((1, 10, 1000, 250_000), k=2))
        config = {"cir": cir, "pir": pir, "cburst": random.randint(1, 99), "pburst": 100}
        if self._chance(0.3):
            name = random.choice(list(config))
            config[name] = random.choice((-2, 10**6 if name == "pir" else 0))
        cell = {"meter_id": meter_id, "index": index or {"index": 0}, "config": config}
        if self._chance(0.15):
            del cell["config"]
        return p4rt.Entity(meter_entry=cell)

    def _cell(self, arrays: Sequence[Message]) -> tuple[int, dict[str, int] | None]:
        array = self._random.choice(arrays)
        array_id = UNKNOWN_ID if self._chance(0.05) else array.preamble.id
        if self._chance(0.2):
            return array_id, self._random.choice((None, {"index": -1}, {"index": array.size}))
        return array_id, {"index": self._random.choice((0, 1, array.size - 1))}

    def _counter_data(self) -> Message:
        packets, octets = (self._random.getrandbits(40) for _ in range(2))
        return p4rt.CounterData(packet_count=packets, byte_count=octets)

    def _chance(self, probability: float) -> bool:
        return self._random.random() < probability


def _make_default(entry: Message) -> None:
    entry.is_default_action = True
    entry.priority = 0
    del entry.match[:]
