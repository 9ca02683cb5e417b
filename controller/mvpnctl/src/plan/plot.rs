//! Core state against wasted bandwidth, in SVG.

use mvpn_config::printable;

use super::report::{Report, Setting};

const WIDTH: f64 = 760.0;
const LEFT: f64 = 80.0;
const RIGHT: f64 = 700.0;
const TOP: f64 = 80.0;
const BOTTOM: f64 = 400.0;
const LEGEND: f64 = 470.0;
const LINE: f64 = 18.0;
/// From Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [&str; 6] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9",
];

pub(super) fn svg(report: &Report) -> String {
    let limits = |setting: &Setting| (setting.max_trees, setting.max_unwanted_kbps);
    let curves: Vec<_> = report
        .settings
        .chunk_by(|a, b| limits(a) == limits(b))
        .collect();
    let height = LEGEND + LINE * (curves.len() + 2) as f64;
    let mut plot = Plot::new(report);
    plot.titles(report);
    plot.axes(report.unshared_trees);
    for (index, curve) in curves.iter().enumerate() {
        let colour = COLOURS[index % COLOURS.len()];
        plot.curve(curve, colour);
        plot.legend(index, colour, false, &describe_limits(&curve[0]));
    }
    let hollow = "hollow: leaves some VPNs to ingress replication, whose copies are not plotted";
    plot.legend(curves.len(), "#555", true, hollow);
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{WIDTH}' height='{height}' \
         viewBox='0 0 {WIDTH} {height}' font-family='sans-serif' font-size='12'>\n\
         <rect width='{WIDTH}' height='{height}' fill='white'/>\n{}\n</svg>\n",
        plot.elements.join("\n")
    )
}

struct Plot {
    elements: Vec<String>,
    /// The powers of ten at the ends of the axis of trees.
    decades: (u32, u32),
    /// Between the lines of the axis of waste.
    step_kbps: u64,
    steps: u64,
    /// Where labels of points begin and end, and their heights.
    labels: Vec<(f64, f64, f64)>,
}

impl Plot {
    fn new(report: &Report) -> Self {
        let settings = report.settings.iter();
        let fewest = settings
            .clone()
            .map(|setting| setting.trees)
            .min()
            .unwrap_or(1);
        let most_kbps = settings
            .map(|setting| setting.wasted_kbps)
            .max()
            .unwrap_or(0)
            .max(1);
        let round_steps = (0..19).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u64.pow(power)));
        let step_kbps = round_steps
            .filter(|&step| step >= most_kbps.div_ceil(6))
            .min()
            .unwrap_or(most_kbps);
        Self {
            elements: Vec::new(),
            decades: (
                fewest.max(1).ilog10(),
                (report.unshared_trees - 1).max(fewest).max(1).ilog10() + 1,
            ),
            step_kbps,
            steps: most_kbps.div_ceil(step_kbps),
            labels: Vec::new(),
        }
    }

    fn x(&self, trees: usize) -> f64 {
        let (low, high) = (f64::from(self.decades.0), f64::from(self.decades.1));
        LEFT + (RIGHT - LEFT) * ((trees.max(1) as f64).log10() - low) / (high - low)
    }

    fn y(&self, kbps: u64) -> f64 {
        BOTTOM - (BOTTOM - TOP) * kbps as f64 / self.step_kbps as f64 / self.steps as f64
    }

    fn titles(&mut self, report: &Report) {
        let title = "Core state against wasted bandwidth, by least congruency";
        self.text((LEFT, 24.0), "font-size='16' font-weight='bold'", title);
        let source = format!(
            "{} VPNs on {} PEs, from {}.",
            report.vpns, report.pes, report.source
        );
        self.text((LEFT, 42.0), "fill='#555'", &source);
        if let Some(assumption) = report.assumption() {
            self.text((LEFT, 58.0), "fill='#555'", &assumption);
        }
    }

    fn axes(&mut self, unshared_trees: usize) {
        for power in self.decades.0..=self.decades.1 {
            let digits: &[usize] = if power < self.decades.1 {
                &[1, 2, 5]
            } else {
                &[1]
            };
            for trees in digits.iter().map(|digit| digit * 10usize.pow(power)) {
                let x = self.x(trees);
                self.line((x, TOP), (x, BOTTOM), "stroke='#ddd'");
                self.text(
                    (x, BOTTOM + LINE),
                    "text-anchor='middle'",
                    &trees.to_string(),
                );
            }
        }
        let (unit, kbps_in_unit) = match self.step_kbps {
            1_000_000.. => ("Gbit/s", 1_000_000),
            1_000.. => ("Mbit/s", 1_000),
            _ => ("kbit/s", 1),
        };
        for step in 0..=self.steps {
            let kbps = step.saturating_mul(self.step_kbps);
            let (y, value) = (self.y(kbps), kbps / kbps_in_unit);
            self.line((LEFT, y), (RIGHT, y), "stroke='#ddd'");
            self.text(
                (LEFT - 8.0, y + 4.0),
                "text-anchor='end'",
                &value.to_string(),
            );
        }
        let trees = "trees: entries in a core router that all of them cross";
        self.text(
            ((LEFT + RIGHT) / 2.0, BOTTOM + 40.0),
            "text-anchor='middle'",
            trees,
        );
        let turned = "text-anchor='middle' transform='rotate(-90)'";
        self.text(
            (-(TOP + BOTTOM) / 2.0, 28.0),
            turned,
            &format!("wasted at all PEs, {unit}"),
        );

        let x = self.x(unshared_trees);
        self.line(
            (x, TOP),
            (x, BOTTOM),
            "stroke='#555' stroke-dasharray='4 4'",
        );
        let unshared = format!("unshared: {unshared_trees}");
        self.text(
            (x, TOP - 6.0),
            "text-anchor='middle' fill='#555'",
            &unshared,
        );
    }

    fn curve(&mut self, curve: &[Setting], colour: &str) {
        let mut curve: Vec<_> = curve.iter().collect();
        curve.sort_by_key(|setting| setting.min_congruency);
        let mut previous = None;
        let figures = |setting: &Setting| (setting.trees, setting.wasted_kbps, setting.replicated);
        let mut markers = Vec::new();
        for same in curve.chunk_by(|a, b| figures(a) == figures(b)) {
            let (first, last) = (same[0], same[same.len() - 1]);
            let at = (self.x(first.trees), self.y(first.wasted_kbps));
            if let Some(previous) = previous.replace(at) {
                self.line(
                    previous,
                    at,
                    &format!("stroke='{colour}' stroke-width='1.5'"),
                );
            }
            let label = match (first.min_congruency, last.min_congruency) {
                (least, most) if least == most => format!("{least}%"),
                (least, most) => format!("{least}-{most}%"),
            };
            markers.push(marker(
                at,
                colour,
                first.replicated > 0,
                &describe(&label, first),
            ));
            self.label(at, colour, &label);
        }
        self.elements.extend(markers);
    }

    /// Left out if it would cover another. The point still tells it when pointed at.
    fn label(&mut self, (x, y): (f64, f64), colour: &str, label: &str) {
        let (start, y) = (x + 6.0, y - 6.0);
        let end = start + 8.0 * label.len() as f64;
        let covers =
            |&(from, to, at): &(f64, f64, f64)| from < end && start < to && (at - y).abs() < 12.0;
        if !self.labels.iter().any(covers) {
            self.labels.push((start, end, y));
            self.text((start, y), &format!("fill='{colour}'"), label);
        }
    }

    fn legend(&mut self, row: usize, colour: &str, is_hollow: bool, meaning: &str) {
        let y = LEGEND + LINE * row as f64;
        self.elements
            .push(marker((LEFT, y - 4.0), colour, is_hollow, meaning));
        self.text((LEFT + 12.0, y), "", meaning);
    }

    fn line(&mut self, (x1, y1): (f64, f64), (x2, y2): (f64, f64), style: &str) {
        let ends = format!("x1='{x1:.1}' y1='{y1:.1}' x2='{x2:.1}' y2='{y2:.1}'");
        self.elements.push(format!("<line {ends} {style}/>"));
    }

    fn text(&mut self, (x, y): (f64, f64), style: &str, text: &str) {
        let text = escaped(text);
        self.elements
            .push(format!("<text x='{x:.1}' y='{y:.1}' {style}>{text}</text>"));
    }
}

fn marker((x, y): (f64, f64), colour: &str, is_hollow: bool, title: &str) -> String {
    let (fill, title) = (if is_hollow { "white" } else { colour }, escaped(title));
    format!(
        "<circle cx='{x:.1}' cy='{y:.1}' r='4' fill='{fill}' stroke='{colour}' stroke-width='1.5'>\
         <title>{title}</title></circle>"
    )
}

fn describe_limits(setting: &Setting) -> String {
    let trees = format!("max-trees = {}", setting.max_trees);
    match setting.max_unwanted_kbps {
        Some(kbps) => format!("{trees}, max-unwanted = {kbps}"),
        None => trees,
    }
}

fn describe(label: &str, setting: &Setting) -> String {
    let worst = setting.worst_pe.as_ref();
    let worst = worst.map(|pe| format!(", {} of them at {pe}", setting.worst_pe_kbps));
    format!(
        "{label}: {} trees; {} kbit/s wasted{}; {} replicated",
        setting.trees,
        setting.wasted_kbps,
        worst.unwrap_or_default(),
        setting.replicated
    )
}

/// XML 1.0 (section 2.2) has no way to write most control characters, U+FFFE or U+FFFF.
fn escaped(text: &str) -> String {
    let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], " ");
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}
