//! The kernel's check that a packet came by the way that its reply would go (RFC 3704).

use std::fs;
use std::io;

const STRICT: &str = "1";
const LOOSE: &str = "2";

/// Lets an interface of the calling thread's namespace take packets whose replies leave by
/// another. It changes nothing unless the filter is strict there.
pub fn loosen_reverse_path_filter(interface: &str) -> io::Result<()> {
    let path = |name: &str| format!("/proc/sys/net/ipv4/conf/{name}/rp_filter");
    // Of the two settings, the kernel obeys the higher.
    let (all, own) = (path("all"), path(interface));
    let in_force = fs::read_to_string(all)?.max(fs::read_to_string(&own)?);
    match in_force.trim() {
        STRICT => fs::write(own, LOOSE),
        _ => Ok(()),
    }
}
