//! A panel for each tree, over the same map of the routers.

use std::collections::{BTreeMap, BTreeSet};

use super::layout::{self, Point};
use super::trees::{Arrow, Key, Node, Part, Tree};
use crate::scenario::Scenario;

const MAX_PANELS: usize = 120;
const PAGE_WIDTH: f64 = 1200.0;
const PAGE_HEADER: f64 = 58.0;
const PANEL_HEADER: f64 = 40.0;
const LINK_LENGTH: f64 = 92.0;
const HOST_DISTANCE: f64 = 66.0;
/// Between a host and the edge of its panel.
const PADDING: f64 = 10.0;
const NODE_HEIGHT: f64 = 24.0;
const LETTER_WIDTH: f64 = 7.0;
/// One for each VPN in turn. The last is for trees that are no one VPN's.
const COLOURS: [&str; 5] = ["#0072b2", "#8e44ad", "#00805e", "#a86f00", "#555555"];
const BROKEN: &str = "#d50000";
const LEGEND: &str = "Arrows: where packets go. Dashed: through a tunnel. \
    Filled: an end of a provider tree. Red: broken.";

struct Map<'a> {
    scenario: &'a Scenario,
    cables: Vec<(usize, usize)>,
    routers: Vec<Point>,
    size: Point,
}

pub(super) fn draw(scenario: &Scenario, trees: &BTreeMap<Key, Tree>) -> String {
    let map = Map::new(scenario);
    let shown = trees.len().min(MAX_PANELS);
    let columns = ((PAGE_WIDTH / map.size.x) as usize).clamp(1, shown.max(1));
    let width = (columns as f64 * map.size.x).max(640.0);
    let height = PAGE_HEADER + shown.div_ceil(columns) as f64 * map.size.y;
    let count = match trees.len() {
        all if all > shown => format!("{shown} of {all} trees; choose with --vrf or --group"),
        1 => "1 tree".to_owned(),
        all => format!("{all} trees"),
    };
    let title = escape(&format!("{}: {count}", scenario.name));
    let mut lines = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0}" height="{height:.0}" viewBox="0 0 {width:.0} {height:.0}" font-family="sans-serif" font-size="12">"#
        ),
        format!(r#"<title>{title}</title><rect width="100%" height="100%" fill="white"/>"#),
        format!(r#"<text x="12" y="24" font-size="16" font-weight="bold">{title}</text>"#),
        format!(r##"<text x="12" y="44" fill="#555">{LEGEND}</text>"##),
    ];
    let vpns: BTreeSet<_> = trees
        .values()
        .filter_map(|tree| tree.vpn.as_ref())
        .collect();
    let [own_colours @ .., neutral] = COLOURS;
    for (index, (key, tree)) in trees.iter().take(shown).enumerate() {
        let rank = vpns.iter().position(|&vpn| Some(vpn) == tree.vpn.as_ref());
        let colour = rank.map_or(neutral, |rank| own_colours[rank % own_colours.len()]);
        let x = (index % columns) as f64 * map.size.x;
        let y = PAGE_HEADER + (index / columns) as f64 * map.size.y;
        lines.push(format!(r#"<g transform="translate({x:.0} {y:.0})">"#));
        lines.extend(map.panel(key, tree, colour));
        lines.push("</g>".to_owned());
    }
    lines.join("\n") + "\n</svg>\n"
}

impl<'a> Map<'a> {
    fn new(scenario: &'a Scenario) -> Self {
        let links = scenario.links.iter().map(|link| &link.ends[..]);
        let mut cables = Vec::new();
        for ports in links.chain(scenario.lans.iter().map(Vec::as_slice)) {
            for (index, a) in ports.iter().enumerate() {
                cables.extend(ports[..index].iter().map(|b| (a.router.0, b.router.0)));
            }
        }
        let places = layout::arrange(scenario.routers.len(), &cables);
        let span = |of: fn(&Point) -> f64| {
            let all = || places.iter().map(of);
            (all().fold(0.0, f64::min), all().fold(0.0, f64::max))
        };
        let ((left, right), (top, bottom)) = (span(|it| it.x), span(|it| it.y));
        let longest = scenario.routers.iter().map(|it| node_width(&it.name));
        let scale = longest.fold(LINK_LENGTH, |scale, width| scale.max(width + 40.0));
        let widest = scenario.hosts.iter().map(|it| node_width(&it.name));
        let margin = Point {
            x: HOST_DISTANCE + widest.fold(0.0, f64::max) / 2.0 + PADDING,
            y: HOST_DISTANCE + NODE_HEIGHT / 2.0 + PADDING,
        };
        let on_page = |it: &Point| Point {
            x: margin.x + (it.x - left) * scale,
            y: PANEL_HEADER + margin.y + (it.y - top) * scale,
        };
        Self {
            scenario,
            cables,
            routers: places.iter().map(on_page).collect(),
            size: Point {
                x: (2.0 * margin.x + (right - left) * scale).max(280.0),
                y: PANEL_HEADER + 2.0 * margin.y + (bottom - top) * scale,
            },
        }
    }

    fn panel(&self, key: &Key, tree: &Tree, colour: &str) -> Vec<String> {
        let (width, height) = (self.size.x - 8.0, self.size.y - 8.0);
        let kind = match (&key.customer, &tree.vpn) {
            (Some(customer), _) => format!("Flow in {customer}"),
            (None, _) if tree.is_aggregate => "Aggregate tree".to_owned(),
            (None, Some(vpn)) => format!("MDT of {vpn}"),
            (None, None) => "Provider tree".to_owned(),
        };
        let source = key.source.map_or("*".to_owned(), |it| it.to_string());
        let mut lines = vec![
            format!(
                r##"<rect x="4" y="4" width="{width:.0}" height="{height:.0}" rx="6" fill="none" stroke="#ddd"/>"##
            ),
            format!(
                r#"<text x="12" y="22" font-weight="bold" fill="{colour}">{}</text>"#,
                escape(&kind)
            ),
            format!(r#"<text x="12" y="38">({source}, {})</text>"#, key.group),
        ];
        for &(a, b) in &self.cables {
            let (a, b) = (self.routers[a], self.routers[b]);
            let path = format!("M{:.0} {:.0}L{:.0} {:.0}", a.x, a.y, b.x, b.y);
            lines.push(format!(
                r##"<path d="{path}" stroke="#ddd" stroke-width="2"/>"##
            ));
        }
        let places = self.places(tree);
        for arrow in &tree.arrows {
            lines.push(self.arrow(arrow, &places, colour));
        }
        for (&node, &place) in &places {
            lines.push(self.node(node, place, tree, colour));
        }
        lines
    }

    /// Every router, and the hosts that the tree touches.
    fn places(&self, tree: &Tree) -> BTreeMap<Node, Point> {
        let routers = self.scenario.router_ids().map(Node::Router);
        let mut places: BTreeMap<_, _> = routers.zip(self.routers.iter().copied()).collect();
        for arrow in &tree.arrows {
            if let (Node::Router(router), host @ Node::Host(_))
            | (host @ Node::Host(_), Node::Router(router)) = (arrow.from, arrow.to)
                && !places.contains_key(&host)
            {
                let taken = Vec::from_iter(places.values().copied());
                places.insert(
                    host,
                    layout::beside(self.routers[router.0], HOST_DISTANCE, &taken),
                );
            }
        }
        places
    }

    fn name(&self, node: Node) -> &str {
        match node {
            Node::Router(id) => &self.scenario[id].name,
            Node::Host(id) => &self.scenario[id].name,
        }
    }

    fn node(&self, node: Node, Point { x, y }: Point, tree: &Tree, colour: &str) -> String {
        let (radius, part) = match node {
            Node::Router(id) => (3.0, tree.routers.get(&id).copied()),
            Node::Host(_) => (NODE_HEIGHT / 2.0, Some(Part::Transit)),
        };
        let (fill, stroke, ink) = match part {
            None => ("white", "#bbb", "#888"),
            Some(Part::Transit) => ("white", colour, "black"),
            Some(Part::End) => (colour, colour, "white"),
            Some(Part::Broken) => (BROKEN, BROKEN, "white"),
        };
        let (width, name) = (node_width(self.name(node)), escape(self.name(node)));
        let (left, top, base) = (x - width / 2.0, y - NODE_HEIGHT / 2.0, y + 4.0);
        format!(
            r#"<rect x="{left:.0}" y="{top:.0}" width="{width:.0}" height="{NODE_HEIGHT}" rx="{radius}" fill="{fill}" stroke="{stroke}" stroke-width="1.5"/><text x="{x:.0}" y="{base:.0}" text-anchor="middle" fill="{ink}">{name}</text>"#
        )
    }

    /// A tunnel is bent, to pass the routers that it runs through.
    fn arrow(&self, arrow: &Arrow, places: &BTreeMap<Node, Point>, colour: &str) -> String {
        let [from, to] =
            [arrow.from, arrow.to].map(|it| places.get(&it).copied().unwrap_or_default());
        let (bearing, length) = (from.bearing(to), from.distance(to));
        let (bend, dashes) = if arrow.is_tunnel {
            (56.0, "6 4")
        } else {
            (0.0, "none")
        };
        let middle = from.step(bearing, length / 2.0);
        let sides =
            [-1.0, 1.0].map(|side| middle.step(bearing + side * std::f64::consts::FRAC_PI_2, bend));
        let room = |at: Point| {
            self.routers
                .iter()
                .map(|it| it.distance(at))
                .fold(f64::MAX, f64::min)
        };
        let control = if room(sides[0]) + 1.0 >= room(sides[1]) {
            sides[0]
        } else {
            sides[1]
        };

        let start = border(from, self.name(arrow.from), control);
        let tip = border(to, self.name(arrow.to), control);
        let back = tip.bearing(control);
        let [end, left, right] = [(0.0, 8.0), (0.42, 10.0), (-0.42, 10.0)]
            .map(|(turn, length)| tip.step(back + turn, length));
        let at = |point: Point| format!("{:.1} {:.1}", point.x, point.y);
        let [start, control, end, tip, left, right] =
            [start, control, end, tip, left, right].map(at);
        let name = escape(&format!(
            "{} to {}",
            self.name(arrow.from),
            self.name(arrow.to)
        ));
        format!(
            r#"<g><title>{name}</title><path d="M{start}Q{control} {end}" fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}"/><path d="M{tip}L{left}L{right}Z" fill="{colour}"/></g>"#
        )
    }
}

fn node_width(name: &str) -> f64 {
    (name.len() as f64 * LETTER_WIDTH + 14.0).max(32.0)
}

/// Where the line from a node's centre to `towards` leaves its box.
fn border(centre: Point, name: &str, towards: Point) -> Point {
    let bearing = centre.bearing(towards);
    let across = node_width(name) / 2.0 / bearing.cos().abs();
    centre.step(
        bearing,
        across.min(NODE_HEIGHT / 2.0 / bearing.sin().abs()) + 1.0,
    )
}

/// A scenario is named after its file, which may be called anything.
fn escape(text: &str) -> String {
    let letter = |letter: char| match letter {
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        '&' => "&amp;".to_owned(),
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}' => {
            letter.escape_default().collect()
        }
        _ if letter.is_control() => letter.escape_default().collect(),
        _ => letter.to_string(),
    };
    text.chars().map(letter).collect()
}
