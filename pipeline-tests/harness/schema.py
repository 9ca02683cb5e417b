"""P4Info: turns names and readable values into P4Runtime messages."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

from google.protobuf import message, text_format
from p4.config.v1 import p4info_pb2
from p4.v1 import p4runtime_pb2 as p4rt

from harness import RunError

# The p4runtime package has no type information.
Message = Any
# A number, an IPv4 address or prefix, or a MAC address.
Value = int | str


@dataclass(frozen=True, eq=False)
class Entry:
    table: str
    key: Mapping[str, Value]
    action: str
    params: Mapping[str, Value] = field(default_factory=dict)


def encode(value: Value, width: int) -> bytes:
    if isinstance(value, str):
        value = int(value.replace(":", ""), 16) if ":" in value else int(IPv4Address(value))
    if value >> width:
        raise ValueError(f"{value} does not fit in {width} bits")
    return value.to_bytes((width + 7) // 8)


def short_name(described: Message) -> str:
    """The name without the controls around it, which differ between architectures."""
    return str(described.preamble.name).rpartition(".")[2]


def identify(table_entry: Message) -> str:
    """Names an entry by its table and key, however the switch pads and orders the fields."""
    fields = []
    for match in table_entry.match:
        kind = getattr(match, match.WhichOneof("field_match_type"))
        fields.append((match.field_id, int.from_bytes(kind.value), match.lpm.prefix_len))
    return f"{table_entry.table_id} {sorted(fields)}"


def multicast_group(group_id: int, replicas: Iterable[tuple[int, int]]) -> Message:
    """Each replica is a P4Runtime port id and an instance."""
    entity = p4rt.Entity()
    group = entity.packet_replication_engine_entry.multicast_group_entry
    group.multicast_group_id = group_id
    for port, instance in replicas:
        group.replicas.add(egress_port=port, instance=instance)
    return entity


class Schema:
    def __init__(self, path: Path) -> None:
        self.p4info = p4info_pb2.P4Info()
        try:
            if path.suffix == ".bin":
                self.p4info.ParseFromString(path.read_bytes())
            else:
                text_format.Parse(path.read_text(), self.p4info, allow_unknown_field=True)
        except (message.DecodeError, text_format.ParseError, UnicodeDecodeError) as error:
            raise RunError(f"{path} is not a P4Info: {error}") from None
        self.drop_reasons = self._enum("DropReason")
        self.punt_reasons = self._enum("PuntReason")
        self.frame_kinds = self._enum("FrameKind")

    def find(self, kind: str, name: str) -> Message:
        """`kind` is a list of P4Info, such as "tables"."""
        found = [item for item in getattr(self.p4info, kind) if short_name(item) == name]
        if len(found) != 1:
            raise LookupError(f"P4Info has {len(found)} {kind} named {name}")
        return found[0]

    def tables(self) -> list[Message]:
        return list(self.p4info.tables)

    def writable_tables(self) -> list[Message]:
        return [table for table in self.tables() if not table.is_const_table]

    def entry_actions(self, table: Message) -> list[Message]:
        """The actions that an entry of the table may have."""
        default_only = p4info_pb2.ActionRef.DEFAULT_ONLY
        ids = {ref.id for ref in table.action_refs if ref.scope != default_only}
        return [action for action in self.p4info.actions if action.preamble.id in ids]

    def entity(self, entry: Entry) -> Message:
        table = self.find("tables", entry.table)
        entity = p4rt.Entity()
        entity.table_entry.table_id = table.preamble.id
        for described, value in _pair(table.match_fields, entry.key):
            if described.match_type != p4info_pb2.MatchField.LPM:
                match = entity.table_entry.match.add(field_id=described.id)
                match.exact.value = encode(value, described.bitwidth)
                continue
            address, length = str(value).split("/")
            # P4Runtime writes a prefix of no bits by leaving the field out.
            if int(length):
                match = entity.table_entry.match.add(field_id=described.id)
                match.lpm.value = encode(address, described.bitwidth)
                match.lpm.prefix_len = int(length)

        action = self.find("actions", entry.action)
        call = entity.table_entry.action.action
        call.action_id = action.preamble.id
        for described, value in _pair(action.params, entry.params):
            call.params.add(param_id=described.id, value=encode(value, described.bitwidth))
        return entity

    def packet_out(self, payload: bytes, **values: int) -> Message:
        """Fields that are not given, such as padding, are zero."""
        packet = p4rt.PacketOut(payload=payload)
        for described in self.find("controller_packet_metadata", "packet_out").metadata:
            value = encode(values.pop(described.name, 0), described.bitwidth)
            packet.metadata.add(metadata_id=described.id, value=value)
        if values:
            raise LookupError(f"packet_out has no {sorted(values)}")
        return packet

    def packet_in_context(self, packet: Message) -> dict[str, int]:
        header = self.find("controller_packet_metadata", "packet_in")
        names = {described.id: described.name for described in header.metadata}
        return {names[item.metadata_id]: int.from_bytes(item.value) for item in packet.metadata}

    def _enum(self, name: str) -> dict[str, int]:
        """Its members but NONE."""
        enums = self.p4info.type_info.serializable_enums
        if name not in enums:
            raise RunError(f"the P4Info has no enum {name}, so it is not this pipeline's")
        return {m.name: int.from_bytes(m.value) for m in enums[name].members if m.name != "NONE"}


def _pair(described: Iterable[Message], given: Mapping[str, Value]) -> list[tuple[Message, Value]]:
    by_name = {item.name: item for item in described}
    if by_name.keys() != given.keys():
        raise LookupError(f"P4Info has {sorted(by_name)}, not {sorted(given)}")
    return [(item, given[name]) for name, item in by_name.items()]
