//! BGP and PIM over TCP, into a router that has just started.
//!
//! It is a PE, a reflector and a border router at once, so what it accepts is imported and sent on.

use std::time::Duration;

use crate::live::{CONFIGS, Live, RECORDING, Step, script};
use crate::messages::{self, bgp_frame};

const CLIENT: u8 = 4;
const EXTERNAL: u8 = 6;

pub(crate) fn run(input: &[u8]) -> bool {
    Live::start(&CONFIGS[0]).play(input)
}

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let session = |socket, asn: u16, last_octet, messages: &[Vec<u8>]| {
        let mut open = messages::bgp().swap_remove(0);
        for at in [2, 25] {
            open[at..at + 2].copy_from_slice(&asn.to_be_bytes());
        }
        open[9] = last_octet;
        let messages = [open].into_iter().chain(messages.iter().cloned());
        let messages = messages.map(|it| Step::Bytes(socket, bgp_frame(&it)));
        Vec::from_iter([Step::Open(socket)].into_iter().chain(messages))
    };
    let messages = &messages::bgp()[1..];
    let listeners = [
        session(CLIENT, 65000, 3, &messages[..1]),
        session(EXTERNAL, 65001, 4, &messages[..1]),
    ];
    let (listeners, wait) = (&listeners.concat()[..], Step::Wait(Duration::from_secs(3)));

    let whole = RECORDING
        .opening
        .iter()
        .chain(RECORDING.scenes.iter().flatten());
    let over_tcp = Vec::from_iter(
        whole
            .filter(|step| !matches!(step, Step::Punt(_) | Step::Wait(_)))
            .cloned(),
    );
    let mut seeds = vec![
        script(&[listeners, &RECORDING.opening].concat()),
        script(&[listeners, &over_tcp, std::slice::from_ref(&wait)].concat()),
    ];
    for (socket, asn, last_octet) in [(0, 65000, 2), (CLIENT, 65000, 3), (EXTERNAL, 65001, 4)] {
        let speech = session(socket, asn, last_octet, messages);
        // The session ends by a NOTIFICATION, or breaks and comes back as after a restart.
        let restart = [&speech[..4], &[Step::Close(socket), wait.clone()], &speech].concat();
        seeds.extend([speech, restart].map(|steps| script(&[listeners, &steps].concat())));
    }
    seeds
}
