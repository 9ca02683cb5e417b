//! What differs between targets and is not in their P4Info. docs/tofino.md gives the sources.

use std::ops::RangeInclusive;
use std::time::Duration;

use mvpn_config::Target;
use mvpn_p4runtime::Counts;

#[derive(Debug)]
pub(crate) struct Profile {
    /// As P4Info names it.
    pub(crate) architecture: &'static str,
    pub(crate) server: Server,
    /// As a replica names it.
    pub(crate) cpu_port: u32,
    /// The ids that an interface's port may have, but for `reserved_port`.
    ports: RangeInclusive<u32>,
    reserved_port: Option<u32>,
    pub(crate) last_group_id: u16,
    /// Octets that a counter adds to each frame's length.
    counted_trailer_len: u64,
    /// A shorter packet-out is padded.
    pub(crate) min_frame_len: usize,
    /// The wait after a pipeline has failed to load.
    pub(crate) reload_delay: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Server {
    Bmv2,
    /// With the name that the compiler has for the chip.
    Stratum(&'static str),
}

const BMV2: Profile = Profile {
    architecture: "v1model",
    server: Server::Bmv2,
    cpu_port: 510,
    // 511 drops.
    ports: 0..=509,
    reserved_port: None,
    last_group_id: 32_767,
    counted_trailer_len: 0,
    min_frame_len: 0,
    reload_delay: Duration::from_secs(1),
};

/// Ports are the ids of Stratum's chassis configuration, which it translates to the chip's.
const TOFINO1: Profile = Profile {
    architecture: "tna",
    server: Server::Stratum("tofino"),
    cpu_port: 0xffff_fffd,
    // Zero means no port, and those above recirculate.
    ports: 1..=0xffff_feff,
    // Stratum's other name for the CPU.
    reserved_port: Some(0xfd),
    last_group_id: 65_535,
    // The frame check sequence.
    counted_trailer_len: 4,
    // Stratum hands a packet-out to the chip as it is.
    min_frame_len: 60,
    // Each attempt resets the chip.
    reload_delay: Duration::from_secs(30),
};

const TOFINO2: Profile = Profile {
    architecture: "t2na",
    server: Server::Stratum("tofino2"),
    ..TOFINO1
};

impl Profile {
    pub(crate) fn of(target: Target) -> &'static Self {
        match target {
            Target::Bmv2 => &BMV2,
            Target::Tofino1 => &TOFINO1,
            Target::Tofino2 => &TOFINO2,
        }
    }

    pub(crate) fn check_port(&self, port: u32) -> Result<(), String> {
        if port == self.cpu_port || Some(port) == self.reserved_port {
            return Err(format!("port {port} is reserved for the CPU"));
        }
        if !self.ports.contains(&port) {
            let (first, last) = (self.ports.start(), self.ports.end());
            return Err(format!("port is {port}; it must be from {first} to {last}"));
        }
        Ok(())
    }

    /// The same counts on every target: frames without their check sequence.
    pub(crate) fn normalise(&self, Counts { packets, bytes }: Counts) -> Counts {
        let bytes = bytes.saturating_sub(packets.saturating_mul(self.counted_trailer_len));
        Counts { packets, bytes }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_traffic_gives_equal_counts_on_every_target() {
        let counts = |packets, bytes| Counts { packets, bytes };
        assert_eq!(BMV2.normalise(counts(3, 300)), counts(3, 300));
        assert_eq!(TOFINO2.normalise(counts(3, 312)), counts(3, 300));
        assert_eq!(TOFINO1.normalise(counts(u64::MAX, 1)).bytes, 0);
    }
}
