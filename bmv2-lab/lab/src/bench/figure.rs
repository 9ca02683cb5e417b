//! A benchmark's result.

use serde::Serialize;
use serde_json::{Map, Value, json};

use super::Name;
use crate::console::Console;
use crate::programs::SwitchKind;

const SIGNIFICANT_DIGITS: usize = 4;

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Run {
    pub(super) ours: f64,
    pub(super) baseline: f64,
}

pub(super) struct Figure {
    switch: SwitchKind,
    unit: &'static str,
    runs: Vec<Run>,
    /// Each in words, with whether it holds.
    targets: Vec<(String, bool)>,
    details: Map<String, Value>,
}

impl Figure {
    pub(super) fn new(switch: SwitchKind, unit: &'static str, runs: Vec<Run>) -> Self {
        Self {
            switch,
            unit,
            runs,
            targets: Vec::new(),
            details: Map::new(),
        }
    }

    pub(super) fn ours(&self) -> f64 {
        median(self.runs.iter().map(|run| run.ours))
    }

    pub(super) fn baseline(&self) -> f64 {
        median(self.runs.iter().map(|run| run.baseline))
    }

    fn ratio(&self) -> f64 {
        self.ours() / self.baseline()
    }

    pub(super) fn at_most(self, ratio: f64) -> Self {
        let holds = self.ratio() <= ratio;
        self.target(format!("at most {ratio} times the baseline"), holds)
    }

    pub(super) fn at_least(self, ratio: f64) -> Self {
        let holds = self.ratio() >= ratio;
        self.target(format!("at least {ratio} times the baseline"), holds)
    }

    pub(super) fn target(mut self, words: impl Into<String>, holds: bool) -> Self {
        self.targets.push((words.into(), holds));
        self
    }

    pub(super) fn detail(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.details.insert(name.to_owned(), rounded(value.into()));
        self
    }

    pub(super) fn to_json(&self, name: Name, scale: f64) -> Value {
        let target = |(words, met): &(String, bool)| json!({ "target": words, "met": met });
        rounded(json!({
            "name": name,
            "switch": self.switch,
            "ours": self.ours(),
            "baseline": self.baseline(),
            "unit": self.unit,
            "ratio": self.ratio(),
            "scale": scale,
            "targets": Vec::from_iter(self.targets.iter().map(target)),
            "details": self.details,
            "runs": self.runs,
        }))
    }

    pub(super) fn describe(&self, name: Name, console: &Console) {
        let [ours, baseline, ratio] = [self.ours(), self.baseline(), self.ratio()].map(round);
        let (unit, runs) = (self.unit, self.runs.len());
        console.heading(format_args!("{name}, on {}", self.switch));
        console.line(format_args!(
            "  {ours} {unit} against {baseline}: {ratio} times (medians of {runs})"
        ));
        for (words, holds) in &self.targets {
            let verdict = if *holds { "met" } else { "MISSED" };
            console.line(format_args!("  {verdict:6}  {words}"));
        }
        for (name, value) in &self.details {
            let name = name.replace('_', " ");
            match value.as_array() {
                Some(rows) => {
                    console.line(format_args!("  {name}:"));
                    (rows.iter()).for_each(|row| console.line(format_args!("    {row}")));
                }
                None => console.line(format_args!("  {name}: {value}")),
            }
        }
    }
}

pub(super) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let sorted = sorted(values);
    let at = |index: usize| sorted.get(index).copied().unwrap_or(f64::NAN);
    at(sorted.len().saturating_sub(1) / 2).midpoint(at(sorted.len() / 2))
}

/// The least value that this share of all do not exceed.
pub(super) fn percentile(values: impl IntoIterator<Item = f64>, percent: usize) -> f64 {
    let sorted = sorted(values);
    let rank = (sorted.len() * percent).div_ceil(100);
    let found = sorted.get(rank.saturating_sub(1));
    found.copied().unwrap_or(f64::NAN)
}

fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values
}

fn round(value: f64) -> f64 {
    let digits = format!("{value:.*e}", SIGNIFICANT_DIGITS - 1);
    digits.parse().unwrap_or(value)
}

/// Counts keep all their digits.
fn rounded(value: Value) -> Value {
    match value {
        Value::Number(number) => match number.as_f64() {
            Some(value) if value.fract() != 0.0 => round(value).into(),
            _ => number.into(),
        },
        Value::Array(values) => values.into_iter().map(rounded).collect(),
        Value::Object(fields) => (fields.into_iter().map(|(k, v)| (k, rounded(v)))).collect(),
        other => other,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn medians_and_percentiles_are_by_rank() {
        assert_eq!(median([9.0, 1.0, 2.0]), 2.0);
        assert_eq!(median([9.0, 1.0, 2.0, 4.0]), 3.0);
        assert_eq!(percentile((1..=200).rev().map(f64::from), 99), 198.0);
        assert_eq!(percentile([1.0, 5.0], 99), 5.0);
    }

    #[test]
    fn a_target_is_judged_by_the_ratio_of_the_medians() {
        let runs = [(1.0, 9.0), (3.2, 2.0), (50.0, 1.0)];
        let runs = runs.map(|(ours, baseline)| Run { ours, baseline });
        let figure = Figure::new(SwitchKind::Bmv2, "s", runs.into());
        let object = figure
            .at_most(1.5)
            .at_least(1.5)
            .to_json(Name::Reroute, 1.0);
        assert_eq!(object["ratio"], 1.6);
        assert_eq!(object["targets"][0]["met"], false);
        assert_eq!(object["targets"][1]["met"], true);
    }
}
