//! What the routers of a link agree on (RFC 7761 sections 4.3.2 and 4.3.3).

use std::time::Duration;

use mvpn_wire::pim::{Hello, LanPruneDelay};

use crate::{Address, PimConfig};

/// The options of a neighbour's last hello.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Options {
    pub(crate) generation_id: Option<u32>,
    pub(crate) dr_priority: Option<u32>,
    lan_prune_delay: Option<LanPruneDelay>,
    join_attributes: bool,
}

impl From<&Hello> for Options {
    fn from(hello: &Hello) -> Self {
        Self {
            generation_id: hello.generation_id,
            dr_priority: hello.dr_priority,
            lan_prune_delay: hello.lan_prune_delay,
            join_attributes: hello.join_attributes,
        }
    }
}

/// The values that follow from all the hellos on a link.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Negotiated {
    /// DR(I).
    pub(crate) dr: Address,
    /// Effective_Propagation_Delay(I).
    pub(crate) propagation_delay: Duration,
    /// Effective_Override_Interval(I).
    pub(crate) override_interval: Duration,
    /// Suppression_Enabled(I).
    pub(crate) suppression_enabled: bool,
    /// Every neighbour can read join attributes (RFC 5384 section 3.2).
    pub(crate) join_attributes: bool,
}

/// All that matters of some neighbours' options. One more is added without a look at the others.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Consensus {
    highest_address: Option<Address>,
    highest_priority: Option<(u32, Address)>,
    propagation_delay_ms: u16,
    override_interval_ms: u16,
    some_lack_priority: bool,
    some_lack_delays: bool,
    some_lack_tracking: bool,
    some_lack_attributes: bool,
}

impl Consensus {
    pub(crate) fn with(mut self, address: Address, options: Options) -> Self {
        let ranked = options.dr_priority.map(|priority| (priority, address));
        self.highest_address = self.highest_address.max(Some(address));
        self.highest_priority = self.highest_priority.max(ranked);
        self.some_lack_priority |= ranked.is_none();
        self.some_lack_attributes |= !options.join_attributes;
        self.some_lack_delays |= options.lan_prune_delay.is_none();
        if let Some(offer) = options.lan_prune_delay {
            self.propagation_delay_ms = self.propagation_delay_ms.max(offer.propagation_delay_ms);
            self.override_interval_ms = self.override_interval_ms.max(offer.override_interval_ms);
            self.some_lack_tracking |= !offer.tracking_support;
        }
        self
    }

    /// The highest priority, if all have one, and then the highest address.
    pub(crate) fn dr(self, me: Address, my_priority: u32) -> Address {
        match self.some_lack_priority {
            true => self.highest_address.map_or(me, |other| other.max(me)),
            false => (self.highest_priority).map_or(me, |other| other.max((my_priority, me)).1),
        }
    }

    pub(crate) fn negotiate(self, me: Address, config: &PimConfig) -> Negotiated {
        let longest = |theirs: u16, ours, usual| match self.some_lack_delays {
            true => usual,
            false => Duration::from_millis(theirs.into()).max(ours),
        };
        Negotiated {
            dr: self.dr(me, config.dr_priority),
            propagation_delay: longest(
                self.propagation_delay_ms,
                config.propagation_delay,
                PimConfig::PROPAGATION_DELAY_DEFAULT,
            ),
            override_interval: longest(
                self.override_interval_ms,
                config.override_interval,
                PimConfig::T_OVERRIDE_DEFAULT,
            ),
            suppression_enabled: self.some_lack_delays || self.some_lack_tracking,
            join_attributes: !self.some_lack_attributes,
        }
    }
}
