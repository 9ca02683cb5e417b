//! A loaded pipeline that its owner feeds directly.

use std::time::Instant;

use mvpn_p4runtime::proto::config::P4Info;
use mvpn_p4runtime::proto::v1::ForwardingPipelineConfig;
use mvpn_p4runtime::{Entity, PacketIn, PacketOut, Update};
use prost::Message;
use tonic::Status;

use crate::datapath::Pass;
use crate::options::{PORT_COUNT, Port};
use crate::runtime::Pipeline;
use crate::state::GroupLimits;

/// What leaves a [`Device`].
#[derive(Clone, Debug, PartialEq)]
pub enum Output {
    /// A frame, by this port.
    Frame(u32, Vec<u8>),
    /// A packet for the controller.
    PacketIn(PacketIn),
}

/// The switch with bmv2's default limits, and with no sockets and no clock in its datapath.
pub struct Device {
    pipeline: Pipeline,
    cpu_port: Port,
}

impl Device {
    /// Loads a program from its binary P4Info and its JSON.
    pub fn load(p4info: &[u8], json: &[u8], cpu_port: u16) -> anyhow::Result<Self> {
        let config = ForwardingPipelineConfig {
            p4info: Some(P4Info::decode(p4info)?),
            p4_device_config: json.to_vec(),
            cookie: None,
        };
        let pipeline = Pipeline::load(config, GroupLimits::BMV2_DEFAULT)?;
        Ok(Self { pipeline, cpu_port })
    }

    /// Applies one update of a P4Runtime write.
    pub fn write(&mut self, update: &Update) -> Result<(), Status> {
        self.pipeline.write(update)
    }

    /// Answers one query of a P4Runtime read.
    pub fn read(&self, query: &Entity) -> Result<Vec<Entity>, Status> {
        let found = self.pipeline.read(query)?;
        Ok(found.into_iter().map(Into::into).collect())
    }

    /// Runs a frame that arrives on a port.
    pub fn receive(&mut self, now: Instant, port: u32, frame: &[u8]) -> Vec<Output> {
        let (pipeline, mut outputs) = (&mut self.pipeline, Vec::new());
        let Ok(port) = Port::try_from(port) else {
            return outputs;
        };
        let pass = Pass {
            program: &pipeline.program,
            drop_port: PORT_COUNT - 1,
            frame,
            now,
        };
        pass.run(&mut pipeline.state, port, |port, frame| {
            if port == self.cpu_port {
                outputs.extend(pipeline.packet_in.packet_in(&frame).map(Output::PacketIn));
            } else {
                outputs.push(Output::Frame(port.into(), frame));
            }
        });
        outputs
    }

    /// Runs a packet from the controller.
    pub fn packet_out(&mut self, now: Instant, packet: &PacketOut) -> Vec<Output> {
        let frame = self.pipeline.packet_out.frame(packet);
        frame.map_or_else(Vec::new, |frame| {
            self.receive(now, self.cpu_port.into(), &frame)
        })
    }
}
