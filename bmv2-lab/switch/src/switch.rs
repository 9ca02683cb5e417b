//! The switch as a whole: its ports, its pipeline and its controllers.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use mvpn_linux::{AsyncPacketSocket, MAX_FRAME_LEN, PacketSocket};
use mvpn_p4runtime::PacketOut;

use crate::datapath::Pass;
use crate::options::{Options, Port};
use crate::runtime::{Controllers, Pipeline};

pub(crate) struct Switch {
    pub(crate) options: Options,
    pub(crate) controllers: Controllers,
    sockets: HashMap<Port, AsyncPacketSocket>,
    pipeline: Mutex<Option<Pipeline>>,
}

impl Switch {
    pub(crate) fn open(options: Options) -> Result<Self> {
        let mut sockets = HashMap::new();
        for (port, name) in &options.interfaces {
            ensure!(
                options.target.cpu_port != Some(*port),
                "port {port} is the CPU port"
            );
            ensure!(!sockets.contains_key(port), "port {port} is given twice");
            let socket = attach(name).with_context(|| format!("cannot attach {name}"))?;
            sockets.insert(*port, socket);
        }
        Ok(Self {
            options,
            controllers: Controllers::default(),
            sockets,
            pipeline: Mutex::default(),
        })
    }

    pub(crate) fn ports(&self) -> impl Iterator<Item = Port> {
        self.sockets.keys().copied()
    }

    pub(crate) fn pipeline(&self) -> MutexGuard<'_, Option<Pipeline>> {
        self.pipeline.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Forwards the frames of one port, until its socket fails.
    pub(crate) async fn receive_from(self: Arc<Self>, port: Port) -> Result<()> {
        let socket = self.sockets.get(&port).context("no such port")?;
        let mut buffer = vec![0; MAX_FRAME_LEN];
        loop {
            let received = socket.recv(&mut buffer).await;
            let len = received.with_context(|| format!("port {port}"))?;
            self.forward(port, &buffer[..len]);
        }
    }

    /// Like bmv2, drops a malformed packet without telling the controller.
    pub(crate) fn packet_out(&self, packet: &PacketOut) {
        let frame = self
            .pipeline()
            .as_ref()
            .and_then(|p| p.packet_out.frame(packet));
        if let (Some(port), Some(frame)) = (self.options.target.cpu_port, frame) {
            self.forward(port, &frame);
        }
    }

    fn forward(&self, ingress_port: Port, frame: &[u8]) {
        let Some(pipeline) = &mut *self.pipeline() else {
            return;
        };
        let pass = Pass {
            program: &pipeline.program,
            drop_port: self.options.target.drop_port,
            frame,
            now: Instant::now(),
        };
        pass.run(&mut pipeline.state, ingress_port, |port, frame| {
            if let Some(socket) = self.sockets.get(&port) {
                // A link that is down or congested loses the frame, as a wire would.
                socket.send(&frame).ok();
            } else if self.options.target.cpu_port == Some(port)
                && let Some(packet) = pipeline.packet_in.packet_in(&frame)
            {
                self.controllers.send_to_primary(packet);
            }
        });
    }
}

fn attach(interface: &str) -> std::io::Result<AsyncPacketSocket> {
    let socket = PacketSocket::open(interface)?;
    socket.set_promiscuous()?;
    AsyncPacketSocket::new(socket)
}
