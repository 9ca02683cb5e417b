//! The options that narrow a command down. Each command offers only those that apply to it.

use std::net::Ipv4Addr;

use clap::builder::PossibleValuesParser;
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use mvpn_api::v1::Filter;

pub(crate) const VRF: u16 = 1;
pub(crate) const INSTANCE: u16 = 1 << 1;
pub(crate) const INTERFACE: u16 = 1 << 2;
pub(crate) const GROUP: u16 = 1 << 3;
pub(crate) const SOURCE: u16 = 1 << 4;
pub(crate) const NEIGHBOR: u16 = 1 << 5;
pub(crate) const DESTINATION: u16 = 1 << 6;
pub(crate) const FAMILY: u16 = 1 << 7;
pub(crate) const RATE: u16 = 1 << 8;

/// A filter with the options in `OFFERED`.
pub(crate) struct Only<const OFFERED: u16>(Filter);

impl<const OFFERED: u16> Only<OFFERED> {
    pub(crate) fn filter(&self) -> Filter {
        self.0.clone()
    }
}

impl<const OFFERED: u16> Args for Only<OFFERED> {
    fn augment_args(command: Command) -> Command {
        let offered = options().into_iter().filter(|(bit, _)| OFFERED & bit != 0);
        command.args(offered.map(|(_, option)| option))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<const OFFERED: u16> FromArgMatches for Only<OFFERED> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let value = |bit: u16, name| {
            (OFFERED & bit != 0).then(|| matches.get_one::<String>(name).cloned())?
        };
        Ok(Self(Filter {
            vrf: value(VRF, "vrf"),
            instance: value(INSTANCE, "instance"),
            interface: value(INTERFACE, "interface"),
            group: value(GROUP, "group"),
            source: value(SOURCE, "source"),
            neighbor: value(NEIGHBOR, "neighbor"),
            destination: value(DESTINATION, "destination"),
            family: value(FAMILY, "family"),
            rate: OFFERED & RATE != 0 && matches.get_flag("rate"),
        }))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|parsed| *self = parsed)
    }
}

fn options() -> [(u16, Arg); 9] {
    let option = |name, value, help| Arg::new(name).long(name).value_name(value).help(help);
    let range = |name, help| option(name, "ADDRESS[/LENGTH]", help).value_parser(address_or_prefix);
    let neighbor = option(
        "neighbor",
        "ADDRESS",
        "Only this neighbour, next hop, root or PE",
    );
    let destination = Arg::new("destination")
        .value_name("ADDRESS[/LENGTH]")
        .value_parser(address_or_prefix)
        .help("The route to this address, or the routes within this prefix");
    let families = PossibleValuesParser::new(["vpnv4", "mdt", "mvpn", "vpls", "labeled-unicast"]);
    let rate = Arg::new("rate").long("rate").action(ArgAction::SetTrue);
    [
        (
            VRF,
            option(
                "vrf",
                "NAME",
                "Only this VRF; `global` is the provider's own table",
            ),
        ),
        (
            INSTANCE,
            option("instance", "NAME", "Only this VPLS instance"),
        ),
        (
            INTERFACE,
            option("interface", "NAME", "Only this interface"),
        ),
        (GROUP, range("group", "Only these groups")),
        (SOURCE, range("source", "Only these sources")),
        (NEIGHBOR, neighbor.alias("neighbour").value_parser(address)),
        (DESTINATION, destination),
        (
            FAMILY,
            option("family", "NAME", "Only this family").value_parser(families),
        ),
        (RATE, rate.help("Also measure rates, which takes a second")),
    ]
}

pub(crate) fn address(text: &str) -> Result<String, &'static str> {
    let parsed = text.parse::<Ipv4Addr>().map_err(|_| "not an IPv4 address");
    parsed.map(|address| address.to_string())
}

fn address_or_prefix(text: &str) -> Result<String, &'static str> {
    let Some((network, length)) = text.split_once('/') else {
        return address(text);
    };
    match length.parse::<u8>() {
        Ok(length @ 0..=32) => Ok(format!("{}/{length}", address(network)?)),
        _ => Err("a prefix's length is 0 to 32"),
    }
}
