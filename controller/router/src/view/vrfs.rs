//! What names a VPN, and what it imports.

use mvpn_bgp::Path;
use mvpn_wire::Label;

use super::Table;
use crate::{Router, Subject, VrfId};

impl Router {
    /// The name of a table or of a VPLS instance.
    pub fn vpn_name(&self, id: VrfId) -> Option<&str> {
        let table = self.vrfs.get(&id).map(|vrf| vrf.name.as_str());
        table.or_else(|| Some(self.vpls.bridges.get(&id)?.settings.name.as_str()))
    }

    /// The VRFs that import any of a path's route targets.
    pub fn importers(&self, path: &Path) -> impl Iterator<Item = Table<'_>> + use<'_> {
        let ids = self.importers_of(path).into_iter();
        ids.filter_map(|id| self.table(id))
    }
}

impl Table<'_> {
    /// The label that its routes are advertised under. The global table has none.
    pub fn vpn_label(&self) -> Option<Label> {
        Some(self.router.vpns.get(&self.id)?.label)
    }

    /// What the switch holds for the table itself.
    pub fn own_subjects(&self) -> Vec<Subject> {
        let label = self.vpn_label().into_iter();
        let of_vpn = label.flat_map(|label| [Subject::Vpn(self.id), Subject::Label(label)]);
        of_vpn.chain([Subject::Punts(self.id)]).collect()
    }

    /// How many prefixes it has unicast routes to, whether or not their links are up.
    pub fn prefix_count(&self) -> usize {
        self.vrf.rib.len()
    }
}
