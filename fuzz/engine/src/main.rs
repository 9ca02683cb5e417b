//! Has libFuzzer drive the target that `MVPN_FUZZ_TARGET` names.
//!
//! If `MVPN_FUZZ_SEEDS` names a directory, the target's seeds are written there first.

#![no_main]

use std::path::Path;
use std::sync::LazyLock;
use std::{env, fs};

use mvpn_fuzz::Target;

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = env::var("MVPN_FUZZ_TARGET").unwrap_or_default();
    Target::named(&name).expect("MVPN_FUZZ_TARGET names no target")
});

fn write_seeds() {
    let Some(directory) = env::var_os("MVPN_FUZZ_SEEDS") else {
        return;
    };
    for (number, seed) in (TARGET.seeds)().iter().enumerate() {
        let path = Path::new(&directory).join(format!("seed-{number}"));
        fs::write(path, seed).expect("cannot write a seed");
        if !(TARGET.run)(seed) {
            eprintln!("seed {number} is refused");
        }
    }
}

libfuzzer_sys::fuzz_target!(init: write_seeds(), |input: &[u8]| {
    (TARGET.run)(input);
});
