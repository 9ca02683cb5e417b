//! A switch that has less room than its driver thinks.

use mvpn_p4runtime::MatchKind::Exact;
use mvpn_p4runtime::{ANY_WIDTH, EntryKey, Match, Schema};

use crate::node::Node;
use crate::switch::P4INFO;

/// Above those that a test's routers give out.
const FIRST_SPARE_ID: u128 = 1000;

impl Node {
    /// Fills the switch's table of tunnels behind the driver's back.
    pub(crate) fn fill_tunnels(&mut self) -> Vec<EntryKey> {
        let handles = Schema::decode(P4INFO).unwrap().resolve(|names| {
            let table = names.table("tunnel", &[("tunnel", Exact, ANY_WIDTH)]);
            let params = [("core_set", ANY_WIDTH), ("carrier", ANY_WIDTH)];
            (names.action(&table, "down_tree", &params), table)
        });
        let (down_tree, table) = handles.unwrap();
        let nowhere = down_tree.call(&[0, 0]).unwrap();
        self.may_refuse = true;
        let keys = (FIRST_SPARE_ID..).map(|id| table.key(&[Match::Exact(id)]).unwrap());
        keys.take_while(|key| self.switch.write(&key.insert(&nowhere)).is_ok())
            .collect()
    }

    pub(crate) fn make_room(&mut self, fillers: &[EntryKey]) {
        for key in fillers {
            self.switch.write(&key.delete()).unwrap();
        }
        self.switch.driver.retry();
    }
}
