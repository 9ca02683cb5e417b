//! Where the nodes go: as far apart on the page as they are in hops.

use std::f64::consts::TAU;

const ROUNDS: usize = 300;
/// How many directions are tried for a node that hangs off another.
const BEARINGS: u32 = 24;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Point {
    pub(super) x: f64,
    pub(super) y: f64,
}

impl Point {
    pub(super) fn distance(self, other: Self) -> f64 {
        (self.x - other.x).hypot(self.y - other.y)
    }

    pub(super) fn bearing(self, to: Self) -> f64 {
        (to.y - self.y).atan2(to.x - self.x)
    }

    pub(super) fn step(self, bearing: f64, length: f64) -> Self {
        Self {
            x: self.x + length * bearing.cos(),
            y: self.y + length * bearing.sin(),
        }
    }
}

/// Stress majorization, with an edge about 1 long. The same graph always gives the same places.
pub(super) fn arrange(count: usize, edges: &[(usize, usize)]) -> Vec<Point> {
    let hops = hop_counts(count, edges);
    // A chain straightens slowly, so all begin nearly in a row, by their distance from one end.
    let reach = |row: &&Vec<f64>| row.iter().sum::<f64>() as u64;
    let from_end = hops.iter().max_by_key(reach).into_iter().flatten();
    let in_row = |(index, &x): (usize, &f64)| Point {
        x,
        y: index as f64 / 1000.0,
    };
    let mut places: Vec<_> = from_end.enumerate().map(in_row).collect();
    for _ in 0..ROUNDS {
        for (node, lengths) in hops.iter().enumerate() {
            let (mut sum, mut weights) = (Point::default(), 0.0);
            for other in (0..count).filter(|&other| other != node) {
                let (length, from) = (lengths[other], places[other]);
                let (wanted, weight) = (
                    from.step(from.bearing(places[node]), length),
                    length.powi(-2),
                );
                (sum.x, sum.y) = (sum.x + weight * wanted.x, sum.y + weight * wanted.y);
                weights += weight;
            }
            if weights > 0.0 {
                (places[node].x, places[node].y) = (sum.x / weights, sum.y / weights);
            }
        }
    }
    level(places)
}

/// Turns the picture so that the first node and the one farthest from it lie left to right.
fn level(places: Vec<Point>) -> Vec<Point> {
    let first = places.first().copied().unwrap_or_default();
    // Of those that are as good as equally far, the earliest.
    let farthest = places
        .iter()
        .rev()
        .max_by_key(|&&it| (first.distance(it) * 20.0).round() as u64);
    let tilt = farthest.map_or(0.0, |&far| first.bearing(far));
    let turn = |&it: &Point| Point::default().step(first.bearing(it) - tilt, first.distance(it));
    places.iter().map(turn).collect()
}

/// Nodes with no way between them count as three hops apart.
fn hop_counts(count: usize, edges: &[(usize, usize)]) -> Vec<Vec<f64>> {
    let mut hops = vec![vec![f64::INFINITY; count]; count];
    for &(a, b) in edges {
        (hops[a][b], hops[b][a]) = (1.0, 1.0);
    }
    for (node, row) in hops.iter_mut().enumerate() {
        row[node] = 0.0;
    }
    for via in 0..count {
        for (a, b) in (0..count).flat_map(|a| (0..count).map(move |b| (a, b))) {
            hops[a][b] = hops[a][b].min(hops[a][via] + hops[via][b]);
        }
    }
    hops.iter_mut()
        .flatten()
        .filter(|it| it.is_infinite())
        .for_each(|it| *it = 3.0);
    hops
}

/// The place at `length` from `anchor` that is farthest from all `others`.
pub(super) fn beside(anchor: Point, length: f64, others: &[Point]) -> Point {
    let crowding =
        |place: &Point| -> f64 { others.iter().map(|it| it.distance(*place).powi(-4)).sum() };
    let places =
        (0..BEARINGS).map(|turn| anchor.step(TAU * f64::from(turn) / f64::from(BEARINGS), length));
    places
        .min_by(|a, b| crowding(a).total_cmp(&crowding(b)))
        .unwrap_or(anchor)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chain_is_laid_out_level_and_no_two_nodes_meet() {
        let chain = arrange(4, &[(0, 2), (2, 3), (3, 1)]);
        for (place, x) in chain.iter().zip([0.0, 3.0, 1.0, 2.0]) {
            assert!(place.distance(Point { x, y: 0.0 }) < 0.1, "{chain:?}");
        }
        let star = arrange(6, &[(0, 4), (1, 4), (2, 4), (3, 4)]);
        for (index, a) in star.iter().enumerate() {
            assert!(
                star[..index].iter().all(|b| a.distance(*b) > 0.8),
                "{star:?}"
            );
        }
    }
}
