//! Route selection (RFC 4271 section 9.1.2, RFC 4456 section 9).

use std::cmp::Reverse;

use super::Path;

/// The degree of preference of a path without LOCAL_PREF, and the one we give our own routes.
pub(crate) const DEFAULT_LOCAL_PREF: u32 = 100;

/// The best of `candidates`, each given with a key of the caller's; the first, if several tie.
///
/// It takes them all at once, because MULTI_EXIT_DISC makes pairwise comparison intransitive.
/// A path whose next hop is unresolved is never chosen (section 9.1.2.1).
pub fn select_best<'a, K>(
    candidates: impl IntoIterator<Item = (K, &'a Path)>,
) -> Option<(K, &'a Path)> {
    let mut candidates: Vec<_> = candidates.into_iter().collect();
    candidates.retain(|(_, path)| path.igp_cost.is_some());

    let best = candidates.iter().map(|(_, path)| before_med(path)).min()?;
    candidates.retain(|(_, path)| before_med(path) == best);

    // Step c. Sorted, the candidates from each neighbouring AS start with its lowest MED.
    let mut lowest: Vec<_> = candidates.iter().map(|(_, path)| med(path)).collect();
    lowest.sort_unstable();
    lowest.dedup_by_key(|(neighbor_as, _)| *neighbor_as);
    candidates.retain(|(_, path)| lowest.binary_search(&med(path)).is_ok());

    candidates
        .into_iter()
        .min_by_key(|(_, path)| after_med(path))
}

/// The degree of preference (section 9.1.1), then steps a and b of section 9.1.2.2.
fn before_med(path: &Path) -> impl Ord + use<> {
    let attributes = &path.attributes;
    let preference = attributes.local_pref.unwrap_or(DEFAULT_LOCAL_PREF);
    (
        Reverse(preference),
        attributes.as_path.hops(),
        attributes.origin,
    )
}

fn med(path: &Path) -> (Option<u32>, u32) {
    let attributes = &path.attributes;
    (
        attributes.as_path.neighbor_as(),
        attributes.med.unwrap_or(0),
    )
}

/// Steps d to g, with the originator for the identifier and the cluster list before the address.
fn after_med(path: &Path) -> impl Ord + use<> {
    let Path {
        source, attributes, ..
    } = path;
    (
        Reverse(source.external),
        path.igp_cost,
        attributes.originator_id.unwrap_or(source.router_id),
        attributes.cluster_list.len(),
        source.neighbor,
    )
}
