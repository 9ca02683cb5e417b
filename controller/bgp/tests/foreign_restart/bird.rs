//! BIRD as the peer of a graceful restart.

use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use super::{Foreign, prefix};
use crate::{LOOPBACK, OUR_ASN, THEIR_PE};

pub(super) struct Bird {
    process: Child,
    folder: TempDir,
}

impl Foreign for Bird {
    fn launch(at: SocketAddr, routes: &[u8], has_restarted: bool) -> Self {
        let (address, port) = (at.ip(), at.port());
        let routes = routes.iter().map(|&number| prefix(number));
        let routes = String::from_iter(routes.map(|it| format!("route 65000:2 {it} blackhole;")));
        let config = format!(
            "router id 203.0.113.2;
            vpn4 table vpns;
            protocol static {{ vpn4; {routes} }}
            protocol bgp ours {{
                local {address} port {port} as {OUR_ASN};
                neighbor {LOOPBACK} as {OUR_ASN};
                strict bind; passive; graceful restart on;
                vpn4 mpls {{ import all; export all; next hop address {THEIR_PE}; }};
            }}"
        );
        let folder = TempDir::new().unwrap();
        std::fs::write(folder.path().join("bird.conf"), config).unwrap();
        let process = Command::new("bird")
            .args(["-f", "-c", "bird.conf", "-s", "bird.sock"])
            .args(has_restarted.then_some("-R"))
            .current_dir(&folder)
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        Self { process, folder }
    }

    fn holds(&self, number: u8) -> bool {
        let output = Command::new("birdc")
            .args(["-s", "bird.sock", "show route table vpns protocol ours"])
            .current_dir(&self.folder)
            .output()
            .unwrap();
        String::from_utf8_lossy(&output.stdout).contains(&prefix(number).to_string())
    }
}

impl Drop for Bird {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}
