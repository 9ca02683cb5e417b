"""What packets have been shown to exercise, against all that P4Info lists."""

from collections import defaultdict
from collections.abc import Callable

from harness.router import Router
from harness.schema import Entry, Schema, short_name
from harness.traffic import Outcome, PacketIn


class Evidence:
    def __init__(self) -> None:
        self.tables: set[str] = set()
        self.actions: set[tuple[str, str]] = set()
        self.drop_reasons: set[str] = set()
        self.punt_reasons: set[str] = set()

    def note_reasons(self, outcome: Outcome) -> None:
        self.drop_reasons.update(drop.split()[1] for drop in outcome.drops)
        self.punt_reasons.update(o.reason for o in outcome.outputs if isinstance(o, PacketIn))

    def probe_actions(self, router: Router, fate_differs: Callable[[], bool]) -> None:
        """Writing an entry proves nothing. It counts if packets fare differently without it."""
        unproven: defaultdict[tuple[str, str], list[Entry]] = defaultdict(list)
        for entry in router.entries:
            if (entry.table, entry.action) not in self.actions:
                unproven[entry.table, entry.action].append(entry)
        for (table, action), entries in unproven.items():
            with router.without(entries):
                if fate_differs():
                    self.tables.add(table)
                    self.actions.add((table, action))

    def missing_tables(self, schema: Schema) -> list[str]:
        return sorted(set(map(short_name, schema.tables())) - self.tables)

    def missing_actions(self, schema: Schema) -> list[tuple[str, str]]:
        """Of those that a controller can write."""
        actions = {
            (short_name(table), short_name(action))
            for table in schema.writable_tables()
            for action in schema.entry_actions(table)
        }
        return sorted(actions - self.actions)

    def missing_drop_reasons(self, schema: Schema) -> list[str]:
        return sorted(schema.drop_reasons.keys() - self.drop_reasons)

    def missing_punt_reasons(self, schema: Schema) -> list[str]:
        return sorted(schema.punt_reasons.keys() - self.punt_reasons)
