//! A driver joined to a switch, and what becomes of a packet there.

use std::time::{Duration, Instant};

use mvpn_driver::{Driver, Program};
use mvpn_intent::{Change, FlowId, Intent, PuntReason, Transmit, VrfId};
use mvpn_memory::Memory;
use mvpn_p4runtime::proto::v1::entity::Entity as Kind;
use mvpn_p4runtime::proto::v1::update::Type;
use mvpn_p4runtime::{Code, Entity, MulticastGroup, Record, Update, WriteError};
use mvpn_switch::{Device, Output};
use mvpn_wire::MacAddr;
use mvpn_wire::frame::{Ethernet, Gre, Ipv4, ether_type, protocol};

use crate::intents::{ROOT, ROUTER_MAC, SOURCE, interfaces, p_group};

pub(crate) const P4INFO: &[u8] = include_bytes!("../../../../p4/generated/v1model/p4info.bin");
const JSON: &[u8] = include_bytes!("../../../../p4/generated/v1model/mvpn.json");

/// The ports that a packet left by, in order, and why it went up.
pub(crate) type Fate = (Vec<u16>, Option<PuntReason>);

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Copies {
    /// The port, the ethertype and the payload of each, in that order.
    pub(crate) frames: Vec<(u16, u16, Vec<u8>)>,
    pub(crate) punts: Vec<(VrfId, PuntReason)>,
}

impl Copies {
    pub(crate) fn ports(&self) -> Vec<u16> {
        self.frames.iter().map(|&(port, ..)| port).collect()
    }
}

pub(crate) struct Switch {
    pub(crate) driver: Driver,
    pub(crate) device: Device,
    pub(crate) now: Instant,
    /// What a journal would hold.
    pub(crate) memory: Memory,
    /// The device refuses more.
    pub(crate) max_groups: Option<usize>,
}

impl Switch {
    pub(crate) fn new(program: &Program) -> Self {
        let mut driver = Driver::new(program);
        driver.handle_loaded(1);
        Self {
            driver,
            memory: Memory::default(),
            max_groups: None,
            device: empty_device(),
            now: Instant::now(),
        }
    }

    pub(crate) fn with_interfaces() -> Self {
        let mut switch = Self::new(&Program::v1model().unwrap());
        switch.apply(interfaces());
        switch
    }

    pub(crate) fn with_punts() -> Self {
        let mut switch = Self::with_interfaces();
        switch.apply(punts());
        switch
    }

    pub(crate) fn submit(&mut self, intents: impl IntoIterator<Item = Intent>) {
        for intent in intents {
            self.driver.submit(Change::Set(intent));
        }
    }

    pub(crate) fn apply(&mut self, intents: impl IntoIterator<Item = Intent>) -> usize {
        self.submit(intents);
        self.converge()
    }

    /// The next request, once what it depends on is stored.
    pub(crate) fn poll(&mut self) -> Option<Vec<Update>> {
        let updates = self.driver.poll_updates();
        self.memory.apply(self.driver.poll_edits());
        updates
    }

    /// Replaces the driver by that of a new process.
    pub(crate) fn restart(&mut self) {
        self.restart_with(&Program::v1model().unwrap());
    }

    pub(crate) fn restart_with(&mut self, program: &Program) {
        self.driver = Driver::restart(program, &self.memory).unwrap();
        assert!(self.driver.is_frozen());
        let mut contents = self.contents();
        contents.extend(self.read(&[self.driver.policer_query()]));
        self.driver.handle_contents(contents);
    }

    /// Writes until the driver has nothing more, and returns how many updates that took.
    pub(crate) fn converge(&mut self) -> usize {
        let mut written = 0;
        while let Some(updates) = self.poll() {
            written += updates.len();
            let outcomes = updates.iter().map(|update| self.write(update)).collect();
            self.driver.handle_outcomes(outcomes).unwrap();
        }
        written
    }

    pub(crate) fn write(&mut self, update: &Update) -> Result<(), WriteError> {
        let entity = update.entity.as_ref().and_then(|it| it.entity.as_ref());
        if let (Type::Insert, Some(Kind::PacketReplicationEngineEntry(_))) =
            (update.r#type(), entity)
            && self.max_groups.is_some_and(|max| self.groups() >= max)
        {
            let (code, message) = (Code::Unknown, "no group is left".to_owned());
            return Err(WriteError::Rejected { code, message });
        }
        self.device
            .write(update)
            .map_err(|status| WriteError::Rejected {
                code: status.code(),
                message: status.message().to_owned(),
            })
    }

    /// Every entry and group in the switch.
    pub(crate) fn contents(&self) -> Vec<Record> {
        self.read(&self.driver.contents_queries())
    }

    pub(crate) fn read(&self, queries: &[Entity]) -> Vec<Record> {
        let entities = queries
            .iter()
            .flat_map(|query| self.device.read(query).unwrap());
        entities.map(Record::from).collect()
    }

    pub(crate) fn groups(&self) -> usize {
        self.read(&[MulticastGroup::query_all()]).len()
    }

    /// What the driver does after a lost connection.
    pub(crate) fn reconnect(&mut self) {
        self.driver.handle_contents(self.contents());
    }

    /// What comes of a frame to the router's MAC address.
    pub(crate) fn receive(&mut self, port: u16, ether_type: u16, payload: &[u8]) -> Copies {
        let frame = Ethernet {
            destination: ROUTER_MAC,
            source: MacAddr([2, 0, 0, 0, 0, 9]),
            vlan: None,
            ether_type,
            payload,
        };
        let outputs = self.device.receive(self.now, port.into(), &frame.encode());
        self.sort(outputs)
    }

    /// What comes of one of the router's own packets.
    pub(crate) fn transmit(&mut self, transmit: Transmit) -> Copies {
        let packet = self.driver.packet_out(transmit).unwrap();
        let outputs = self.device.packet_out(self.now, &packet);
        self.sort(outputs)
    }

    fn sort(&self, outputs: Vec<Output>) -> Copies {
        let mut copies = Copies::default();
        for output in outputs {
            match output {
                Output::Frame(port, frame) => {
                    let frame = Ethernet::decode(&frame).unwrap();
                    let copy = (port as u16, frame.ether_type, frame.payload.to_vec());
                    copies.frames.push(copy);
                }
                Output::PacketIn(packet) => {
                    let punt = self.driver.punt(packet).unwrap();
                    copies.punts.push((punt.vrf, punt.reason));
                }
            }
        }
        copies.frames.sort_unstable();
        copies
    }

    /// Sends a packet as [`Self::send_now`] does, late enough for any policer to pass it.
    pub(crate) fn send(&mut self, id: FlowId, port: u16) -> Fate {
        self.now += Duration::from_secs(1);
        self.send_now(id, port)
    }

    /// Sends a packet of the flow in by a port, inside its VRF's tree if that faces the core.
    pub(crate) fn send_now(&mut self, id: FlowId, port: u16) -> Fate {
        let outer_group = p_group(id.vrf.0).0;
        let source = id.source.unwrap_or(SOURCE);
        let mut packet = Ipv4::new(source, id.group, protocol::UDP, b"payload").encode();
        if port < 10 {
            let gre = Gre::new(ether_type::IPV4, &packet).encode();
            packet = Ipv4::new(ROOT, outer_group, protocol::GRE, &gre).encode();
        }
        let frame = Ethernet {
            destination: MacAddr::of_group(id.group),
            source: MacAddr([2, 0, 0, 0, 0, 9]),
            vlan: None,
            ether_type: ether_type::IPV4,
            payload: &packet,
        };
        let frame = frame.encode();

        let (mut ports, mut reason) = (Vec::new(), None);
        for output in self.device.receive(self.now, port.into(), &frame) {
            match output {
                Output::Frame(port, copy) => {
                    let ip = Ipv4::decode(Ethernet::decode(&copy).unwrap().payload).unwrap();
                    let (port, is_core) = (port as u16, port < 10);
                    assert_eq!(ip.destination, if is_core { outer_group } else { id.group });
                    assert!(is_core || port / 10 == id.vrf.0, "leaked to port {port}");
                    ports.push(port);
                }
                Output::PacketIn(packet) => {
                    let punt = self.driver.punt(packet).unwrap();
                    assert_eq!((punt.interface.0, &punt.frame), (port, &frame));
                    assert!([id.vrf, VrfId::GLOBAL].contains(&punt.vrf));
                    assert_eq!(reason.replace(punt.reason), None, "punted twice");
                }
            }
        }
        ports.sort_unstable();
        (ports, reason)
    }
}

pub(crate) fn punts() -> [Intent; 3] {
    [0, 1, 2]
        .map(VrfId)
        .map(|vrf| Intent::Punts(vrf, mvpn_intent::PuntRates::VRF))
}

pub(crate) fn empty_device() -> Device {
    Device::load(P4INFO, JSON, 510).unwrap()
}
