//! The names that scripts rely on.

macro_rules! named {
    ($(#[$about:meta])* $kind:ident { $($variant:ident = $name:literal,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum $kind {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
        }

        impl $kind {
            /// Every one, in order.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// What the API calls it.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

named! {
    /// What a flow depends on, in the order in which its state is built.
    Stage {
        Receivers = "receivers",
        Rp = "rp",
        Route = "route",
        RpfNeighbor = "rpf-neighbor",
        Tunnel = "tunnel",
        Label = "label",
        ProviderTree = "provider-tree",
        Switch = "switch",
        Counters = "counters",
    }
}

named! {
    /// A kind of fault. `docs/troubleshooting.md` describes each.
    Code {
        NoReceivers = "no-receivers",
        NotForwarder = "not-forwarder",
        Boundary = "boundary",
        NoRp = "no-rp",
        UnansweredRegister = "unanswered-register",
        NoRoute = "no-route",
        LinkDown = "link-down",
        BgpDown = "bgp-down",
        BgpFamily = "bgp-family",
        WrongRouteTarget = "wrong-route-target",
        UnreachableNextHop = "unreachable-next-hop",
        PimDisabled = "pim-disabled",
        NoPimNeighbor = "no-pim-neighbor",
        NoForwarder = "no-forwarder",
        NoConnector = "no-connector",
        SilentPe = "silent-pe",
        NoTunnel = "no-tunnel",
        NoMdtRoute = "no-mdt-route",
        DefaultGroupMismatch = "default-group-mismatch",
        EncapsulationMismatch = "encapsulation-mismatch",
        NotAMember = "not-a-member",
        Contested = "contested",
        NoBranches = "no-branches",
        NoMplsPath = "no-mpls-path",
        NoArp = "no-arp",
        SwitchDisconnected = "switch-disconnected",
        LimitReached = "limit-reached",
        TableFull = "table-full",
        SwitchRefused = "switch-refused",
        SwitchPending = "switch-pending",
        NoTraffic = "no-traffic",
        MtuExceeded = "mtu-exceeded",
        Fragmented = "fragmented",
        RpfFailure = "rpf-failure",
        TtlExpired = "ttl-expired",
    }
}
