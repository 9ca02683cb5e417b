//! The command line, which is a subset of `simple_switch_grpc`'s.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process;

use clap::builder::RangedU64ValueParser;
use clap::{CommandFactory, Parser};
use clap_complete::Shell;

use crate::state::GroupLimits;

/// v1model's port numbers have nine bits.
pub(crate) type Port = u16;
pub(crate) const PORT_COUNT: Port = 512;

#[derive(Debug)]
pub(crate) struct Options {
    pub(crate) device_id: u64,
    pub(crate) interfaces: Vec<(Port, String)>,
    pub(crate) target: TargetOptions,
}

/// Runs p4c's bmv2 JSON on Linux interfaces, under the control of P4Runtime.
#[derive(Debug, Parser)]
#[command(name = "mvpn-switch", version)]
struct CommandLine {
    /// Start without a program, which a controller then loads
    #[arg(long, required = true)]
    no_p4: bool,
    /// The P4Runtime device id
    #[arg(long, default_value_t = 0)]
    device_id: u64,
    /// Attach an interface as a port
    #[arg(short, long = "interface", value_name = "PORT@NAME", value_parser = attachment)]
    interfaces: Vec<(Port, String)>,
    /// More options, which `mvpn-switch --no-p4 -- --help` lists
    #[arg(last = true)]
    target_options: Vec<String>,
    /// Print the script that completes these options in a shell
    #[arg(long, exclusive = true, value_name = "SHELL")]
    completions: Option<Shell>,
    /// Write the manual page into a directory
    #[arg(long, exclusive = true, hide = true, value_name = "DIR")]
    manual: Option<PathBuf>,
}

impl CommandLine {
    /// Writes the completions or the manual, if that is what is asked.
    fn describe(&self) -> Option<io::Result<()>> {
        if let Some(shell) = self.completions {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Self::command(), "mvpn-switch", &mut script);
            return Some(io::stdout().write_all(&script));
        }
        let directory = self.manual.as_ref()?;
        let target = TargetOptions::command()
            .help_template("{options}")
            .render_help();
        let whole = Self::command().after_long_help(format!("After `--`:\n\n{target}"));
        Some(clap_mangen::generate_to(whole, directory))
    }
}

/// The options that follow `--`.
#[derive(Debug, Parser)]
#[command(name = "mvpn-switch --no-p4 --", no_binary_name = true)]
pub(crate) struct TargetOptions {
    /// Where to serve P4Runtime
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:9559")]
    pub(crate) grpc_server_addr: String,
    /// The port of packet-in and packet-out
    #[arg(long, value_parser = port_from(1))]
    pub(crate) cpu_port: Option<Port>,
    /// The port that stands for dropping a packet
    #[arg(long, value_parser = port_from(0), default_value_t = PORT_COUNT - 1)]
    pub(crate) drop_port: Port,
    /// How many multicast groups may exist
    #[arg(long, default_value_t = GroupLimits::BMV2_DEFAULT.groups)]
    pub(crate) max_mc_groups: usize,
    /// How many level-1 nodes may exist: one per distinct replica instance of each group
    #[arg(long, default_value_t = GroupLimits::BMV2_DEFAULT.nodes)]
    pub(crate) max_l1_entries: usize,
    /// How many level-2 nodes may exist: one per level-1 node
    #[arg(long, default_value_t = 8192)]
    pub(crate) max_l2_entries: usize,
}

impl Options {
    /// Exits with a usage message if the command line is wrong, and also once it has printed
    /// help of any kind.
    pub(crate) fn from_command_line() -> Self {
        let line = CommandLine::parse();
        match line.describe() {
            None => {}
            Some(Ok(())) => process::exit(0),
            Some(Err(error)) => {
                eprintln!("mvpn-switch: {error}");
                process::exit(1);
            }
        }
        Self {
            device_id: line.device_id,
            interfaces: line.interfaces,
            target: TargetOptions::parse_from(line.target_options),
        }
    }
}

fn port_from(lowest: u64) -> RangedU64ValueParser<Port> {
    (lowest..PORT_COUNT.into()).into()
}

fn attachment(text: &str) -> Result<(Port, String), String> {
    text.split_once('@')
        .and_then(|(port, name)| Some((port.parse().ok()?, name.to_owned())))
        .filter(|(port, _)| *port < PORT_COUNT)
        .ok_or_else(|| format!("expected PORT@NAME, with a port below {PORT_COUNT}"))
}
