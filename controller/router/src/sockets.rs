//! The router's protocols that run over TCP, in the one shape that the owner of the sockets serves.

use std::fmt;
use std::time::Instant;

use mvpn_bgp::{Action, Endpoint};

use crate::Router;

/// A protocol that runs over TCP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Service {
    /// BGP.
    Bgp,
    /// Join/Prunes between PEs (RFC 6559).
    Pim,
}

impl fmt::Display for Service {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Bgp => "BGP",
            Self::Pim => "PIM",
        })
    }
}

impl Router {
    /// Lets the owner report socket events to a service, and fetch its bytes. `None` if the router
    /// does not run it.
    pub fn with_endpoint<T>(
        &mut self,
        service: Service,
        now: Instant,
        act: impl FnOnce(&mut dyn Endpoint) -> T,
    ) -> Option<T> {
        match service {
            Service::Bgp => self.with_bgp(now, |speaker| act(speaker)),
            Service::Pim => self.with_port(now, |port| act(port)),
        }
    }

    /// The next thing to do to one of a service's sockets.
    pub fn poll_socket_action(&mut self, service: Service) -> Option<Action> {
        match service {
            Service::Bgp => self.poll_bgp_action(),
            Service::Pim => self.poll_port_action(),
        }
    }
}
