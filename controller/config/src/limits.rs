//! What one customer may take of the router and of its switch.

use schemars::JsonSchema;
use serde::Deserialize;

/// A table of numbers, each of which may be left to a wider table and in the end to the router.
macro_rules! numbers {
    ($(#[$about:meta])* $name:ident { $($(#[$doc:meta])* $field:ident = $key:literal,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$doc])* #[serde(rename = $key)] pub $field: Option<u32>,)*
        }

        impl $name {
            /// These, with those of `wider` where they have none.
            pub fn or(self, wider: Self) -> Self {
                Self { $($field: self.$field.or(wider.$field),)* }
            }

            /// The keys that are set, with their values.
            pub(crate) fn given(self) -> impl Iterator<Item = (&'static str, u32)> {
                let all = [$(($key, self.$field)),*].into_iter();
                all.filter_map(|(key, value)| Some((key, value?)))
            }
        }
    };
}

/// The limits of everything that has none of its own.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Limits {
    /// For each VRF.
    pub vrf: VrfLimits,
    /// For each interface of a VRF.
    pub interface: InterfaceLimits,
    /// For each VRF and each VPLS instance.
    pub punts: Punts,
    /// For the provider's own table.
    pub global_punts: Punts,
}

numbers! {
    /// The most that a VRF may hold.
    VrfLimits {
        /// (S,G) and (*,G) routes.
        multicast_routes = "multicast-routes",
        /// Those of them that data or Registers alone may keep.
        active_sources = "active-sources",
        /// PIM neighbours that send hellos, at its sites and on its Default MDT.
        pim_neighbors = "pim-neighbors",
        /// IGMP groups, counted on each interface.
        igmp_groups = "igmp-groups",
        /// The sources that those groups list.
        igmp_sources = "igmp-sources",
        /// Unicast routes from its namespace.
        site_routes = "site-routes",
        /// The gateways of those routes.
        site_gateways = "site-gateways",
        /// Join TLVs that it keeps of other PEs.
        data_mdt_announcements = "data-mdt-announcements",
        /// (S,G) entries in the switch.
        source_flows = "source-flows",
        /// (*,G) entries in the switch.
        shared_flows = "shared-flows",
        /// The switch's entries for ranges of bidirectional groups.
        bidir_ranges = "bidir-ranges",
        /// Unicast routes in the switch, from any origin.
        unicast_routes = "unicast-routes",
        /// Hosts known by ARP.
        arp_hosts = "arp-hosts",
        /// Distinct sets of outputs among its flows, each of which takes replication groups.
        output_sets = "output-sets",
        /// Those of the sets that send copies to single PEs, each of which takes a tunnel.
        tunnels = "tunnels",
        /// The Data MDTs of other PEs that it joins.
        provider_trees = "provider-trees",
    }
}

numbers! {
    /// The most that the hosts and routers on one interface may ask for.
    InterfaceLimits {
        /// The (S,G) and (*,G) routes that they join or prune, by PIM or IGMP.
        multicast_routes = "multicast-routes",
        /// PIM neighbours.
        pim_neighbors = "pim-neighbors",
        /// IGMP groups.
        igmp_groups = "igmp-groups",
        /// The sources that those groups list.
        igmp_sources = "igmp-sources",
        /// Unicast routes from the VRF's namespace, through gateways here.
        site_routes = "site-routes",
        /// Hosts known by ARP.
        arp_hosts = "arp-hosts",
    }
}

numbers! {
    /// How many packets a second of each class the switch passes to the controller.
    Punts {
        /// ARP.
        arp = "arp",
        /// IGMP.
        igmp = "igmp",
        /// Link-local PIM, and Auto-RP.
        pim = "pim",
        /// For the router's addresses, and for other link-local groups.
        host = "host",
        /// For connected hosts whose MAC address is unknown.
        glean = "glean",
        /// Control packets inside multicast tunnels.
        tunnel = "tunnel",
        /// Samples of multicast data, and data that has no route.
        signal = "signal",
        /// Multicast data on a wrong interface.
        wrong_interface = "wrong-interface",
        /// Multicast data for the RP.
        register = "register",
        /// Packets that are too long for their tunnel.
        oversize = "oversize",
        /// Tunnel packets that the switch cannot open.
        unopened = "unopened",
        /// In a VPLS instance, frames whose source is to be learned.
        learn = "learn",
    }
}
