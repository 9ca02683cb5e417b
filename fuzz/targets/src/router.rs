//! Frames from sites and from the core, into a PE that has VPNs of each kind and knows its peer.
//!
//! The switch is left out, so the router also meets frames that no working switch would pass up.

use crate::live::{CONFIGS, Live, RECORDING, script};

pub(crate) fn run(input: &[u8]) -> bool {
    let mut live = Live::start(&CONFIGS[0]);
    RECORDING.opening.iter().for_each(|step| live.apply(step));
    live.play(input)
}

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let scenes = &RECORDING.scenes;
    let neighbours = scenes.chunks(3).map(|scenes| script(&scenes.concat()));
    let seeds = scenes.iter().map(|scene| script(scene)).chain(neighbours);
    // Some scenes need those before them.
    seeds.filter(|seed| run(seed)).collect()
}
