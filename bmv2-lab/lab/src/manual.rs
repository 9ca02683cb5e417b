//! Sending and receiving by hand, on a host of a standing lab.

use std::io::{self, ErrorKind, Write};
use std::net::Ipv4Addr;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use clap::{Args, value_parser};
use mvpn_linux::MAX_FRAME_LEN;

use crate::datagram::{self, Form, Stamp};

/// Set by `exec`. Requiring them keeps these commands off the machine's own network.
pub(crate) const NODE_VARIABLE: &str = "MVPN_LAB_NODE";
pub(crate) const VPN_VARIABLE: &str = "MVPN_LAB_VPN";

#[derive(Args)]
pub(crate) struct Send {
    /// A group, or the address of a host
    destination: Ipv4Addr,
    /// How many to send
    #[arg(long, default_value_t = 100)]
    count: u32,
    /// How many a second
    #[arg(long, default_value_t = 10, value_parser = value_parser!(u32).range(1..))]
    rate: u32,
}

#[derive(Args)]
pub(crate) struct Receive {
    /// The group to join, after its source unless any will do; without one, only unicast arrives
    #[arg(num_args = 0..=2, value_names = ["SOURCE", "GROUP"])]
    join: Vec<Ipv4Addr>,
    /// Leave after this many
    #[arg(long)]
    count: Option<usize>,
    /// Fail if nothing arrives for this long
    #[arg(long, value_name = "SECONDS", value_parser = value_parser!(u64).range(1..))]
    timeout: Option<u64>,
}

impl Send {
    pub(crate) fn run(self) -> Result<()> {
        let (sender, vpn) = this_host()?;
        let socket = datagram::sending_socket()?;
        for sequence in 0..self.count {
            let stamp = Stamp {
                vpn: &vpn,
                sender: &sender,
                burst: 0,
                sequence,
            };
            let sent = stamp.send(&socket, Form::default(), self.destination);
            sent.with_context(|| format!("cannot send to {}", self.destination))?;
            thread::sleep(Duration::from_secs(1) / self.rate);
        }
        Ok(writeln!(
            io::stdout(),
            "sent {} to {}",
            self.count,
            self.destination
        )?)
    }
}

impl Receive {
    pub(crate) fn run(self) -> Result<()> {
        this_host()?;
        let socket = datagram::receiving_socket()?;
        socket.set_read_timeout(self.timeout.map(Duration::from_secs))?;
        if let Some((&group, source)) = self.join.split_last() {
            datagram::join(&socket, source.first().copied(), group)
                .with_context(|| format!("cannot join {group}"))?;
        }
        let mut buffer = vec![0; MAX_FRAME_LEN];
        for _ in 0..self.count.unwrap_or(usize::MAX) {
            let (len, from) = match socket.recv_from(&mut buffer) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => bail!("nothing arrived"),
                result => result?,
            };
            let origin = Stamp::in_payload(&buffer[..len]).map(|stamp| {
                format!(
                    ": {} of VPN {}, number {}",
                    stamp.sender, stamp.vpn, stamp.sequence
                )
            });
            let (from, origin) = (from.ip(), origin.unwrap_or_default());
            writeln!(io::stdout(), "{len:4} bytes from {from}{origin}")?;
        }
        Ok(())
    }
}

/// Its name and its VPN.
fn this_host() -> Result<(String, String)> {
    let [node, vpn] = [NODE_VARIABLE, VPN_VARIABLE].map(|name| std::env::var(name).ok());
    node.zip(vpn)
        .context("run this on a host of the lab: mvpn-lab exec HOST -- mvpn-lab ...")
}
