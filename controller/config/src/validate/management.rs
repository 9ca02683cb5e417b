//! The management API and the metrics. Their files are for the daemon to check.

use std::net::SocketAddr;

use super::switch::check_path;
use super::{Faults, Place};
use crate::Config;

/// What fits in a `sockaddr_un`.
const LONGEST_SOCKET_PATH: usize = 107;

pub(super) fn check(config: &Config, faults: &mut Faults) {
    let (settings, place) = (&config.management, Place::of("management"));
    let socket = settings.socket.as_ref();
    check_path(socket, place.key("socket"), faults);
    if socket.is_some_and(|path| path.as_os_str().len() > LONGEST_SOCKET_PATH) {
        let cause = format!("a socket's path can have at most {LONGEST_SOCKET_PATH} bytes");
        faults.add(place.key("socket"), cause);
    }
    if let Some(address) = settings.metrics {
        check_port(address, place.key("metrics"), faults);
    }
    if let Some(tcp) = &settings.tcp {
        let place = place.key("tcp");
        check_port(tcp.address, place.key("address"), faults);
        if settings.metrics == Some(tcp.address) {
            let cause = format!("{} is also the address of the metrics", tcp.address);
            faults.add(place.key("address"), cause);
        }
        check_path(Some(&tcp.ca), place.key("ca"), faults);
        check_path(Some(&tcp.certificate), place.key("certificate"), faults);
        check_path(Some(&tcp.key), place.key("key"), faults);
    }
}

fn check_port(address: SocketAddr, place: Place, faults: &mut Faults) {
    if address.port() == 0 {
        faults.add(place, format!("{address} needs a port other than 0"));
    }
}
