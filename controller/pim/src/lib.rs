//! PIM-SM (RFC 7761), Bidir-PIM (RFC 5015), join attributes (RFC 5384), joins without refreshes
//! (RFC 6559) and the router side of IGMP (RFC 3376), as state machines.
//!
//! One [`Instance`] serves the provider core or one VRF. It does no I/O and reads no clock. Its
//! owner feeds it packets, time and unicast routes, and after each call, or each batch of calls,
//! drains the `poll_*` methods and sleeps until [`Instance::poll_timeout`].
//! A [`Snooper`] is driven in the same way, and serves one bridge.
//!
//! ```
//! use std::time::Instant;
//! use mvpn_pim::{Address, Config, Incoming, Instance, InterfaceConfig, InterfaceId, Rpf, SourceGroup};
//!
//! let (now, lan) = (Instant::now(), InterfaceId(1));
//! let mrib = |_source: Address| Some(Rpf::Connected { interface: lan });
//! let mut pim = Instance::new(now, Config::default(), 7);
//! pim.add_interface(now, lan, InterfaceConfig::new([10, 0, 0, 1].into(), None), &mrib);
//!
//! let flow = SourceGroup::new([10, 0, 0, 9].into(), [232, 1, 1, 1].into());
//! pim.join(now, flow, &mrib).unwrap();
//! let (changed, forwarding) = pim.poll_forwarding().unwrap();
//! assert_eq!(changed, flow.into());
//! assert_eq!(forwarding.unwrap().incoming, Incoming::Interface(lan));
//! ```

mod address;
mod attributes;
mod config;
mod consensus;
mod context;
mod counters;
mod datagram;
mod df;
mod event;
mod forwarding;
mod igmp;
mod instance;
mod interface;
mod interfaces;
mod mrib;
mod neighbors;
mod packet;
mod packing;
mod route;
mod route_table;
mod rpf;
mod snoop;
mod timers;
pub mod view;

pub use address::{Address, InterfaceId, Prefix, RouteId, SourceGroup};
pub use attributes::Vector;
pub use config::{
    Config, IgmpConfig, InterfaceConfig, InterfaceLimits, Limits, PimConfig, SptSwitchover,
    SsmMapping,
};
pub use counters::{Counters, Discard};
pub use event::Event;
pub use forwarding::{Admission, Forwarding, Incoming, Range, Signal};
pub use instance::{Instance, is_succession};
pub use mrib::{Metric, Mrib, Rp, Rpf};
pub use mvpn_wire::igmp::Version as IgmpVersion;
pub use packet::{Decapsulated, Message, Packet, Unicast};
pub use snoop::{SnoopConfig, Snooped, Snooper, Wanted};
