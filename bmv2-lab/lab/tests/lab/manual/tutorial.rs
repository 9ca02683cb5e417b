//! The tutorial, typed as a reader types it.
//!
//! Each command of its `console` blocks must succeed, unless `echo $?` follows and shows how it
//! fails, and must print the lines under it in that order. `...` stands for lines that are left out.

use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use super::{blocks, read};
use crate::harness::{Bench, on_both_switches, text};

struct Step<'a> {
    command: &'a str,
    output: Vec<&'a str>,
    status: i32,
}

fn steps(page: &str) -> Vec<Step<'_>> {
    let mut steps = Vec::<Step>::new();
    let mut lines = blocks(page, "console").flat_map(str::lines);
    while let Some(line) = lines.next() {
        match line.strip_prefix("$ ") {
            Some("echo $?") => {
                steps.last_mut().unwrap().status = lines.next().unwrap().parse().unwrap()
            }
            Some(command) => steps.push(Step {
                command,
                output: Vec::new(),
                status: 0,
            }),
            None if line == "..." || line.is_empty() => {}
            None => steps.last_mut().unwrap().output.push(line),
        }
    }
    steps
}

/// A line's words, with `#` for those that change from run to run: counts, rates, times and dates.
/// Addresses, RDs and names stay.
fn shape(line: &str) -> Vec<&str> {
    let varies = |word: &str| {
        let word = word.trim_matches(['(', ')', ',', '.', ';']);
        let is_address_or_rd = word.matches('.').count() > 1 || word.starts_with("65000");
        word.starts_with(|c: char| c.is_ascii_digit()) && !is_address_or_rd
    };
    let words = line.split_whitespace();
    words
        .map(|word| if varies(word) { "#" } else { word })
        .collect()
}

impl Step<'_> {
    /// Those that only look are repeated until the network has settled.
    fn only_looks(&self) -> bool {
        let looks = [" show ", " explain ", " health"];
        looks.iter().any(|verb| self.command.contains(verb))
    }

    fn try_in(&self, shell: &mut Command) -> Result<(), String> {
        let output = shell.output().unwrap();
        let printed = text(&output.stdout) + &text(&output.stderr);
        let mut lines = printed.lines().map(shape);
        let mut wanted = self.output.iter();
        match wanted.find(|wanted| !lines.any(|line| line == shape(wanted))) {
            Some(missing) => Err(format!("does not print\n{missing}\nbut\n{printed}")),
            None if output.status.code() == Some(self.status) => Ok(()),
            None => Err(format!("ends with {}\n{printed}", output.status)),
        }
    }
}

fn the_tutorial(switch: &str) {
    let (bench, page) = (Bench::new(), read("docs/tutorial.md"));
    let mut functions = String::new();
    let mut jobs = Vec::<Child>::new();
    let steps = steps(&page);
    for step in &steps {
        let command = step.command.replace(
            "up default-mdt",
            &format!("up default-mdt --switch {switch}"),
        );
        if command.contains("() {") {
            functions += &format!("{command}\n");
        } else if let Some(job) = command.strip_suffix('&') {
            jobs.push(bench.shell(job).stdout(Stdio::null()).spawn().unwrap());
        } else {
            let mut shell = bench.shell(&format!("{functions}{command}"));
            let deadline = Instant::now() + Duration::from_secs(30);
            while let Err(fault) = step.try_in(&mut shell) {
                assert!(
                    step.only_looks() && Instant::now() < deadline,
                    "`{command}` {fault}"
                );
                thread::sleep(Duration::from_millis(100));
            }
        }
    }
    assert_eq!(steps.last().unwrap().command, "mvpn-lab down");
    for mut job in jobs {
        job.wait().unwrap();
    }
    assert_eq!(bench.processes(), []);
}

on_both_switches!(the_tutorial);
