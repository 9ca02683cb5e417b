//! Every case runs to its end, which takes its own checks of what the router holds.

use std::process::Command;

#[test]
fn each_case_gives_figures_for_each_size() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mvpn-growth"));
    command.args(["--sizes", "200,300", "--runs", "1"]);
    let output = command.output().unwrap();
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
    assert!(output.status.success(), "{stderr}");
    assert_eq!(stdout.matches("upkeep").count(), 6, "{stdout}");
}
