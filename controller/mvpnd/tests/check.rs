//! `mvpnd` with configurations that it only reads.

#![allow(clippy::unwrap_used)]

use std::process::Command;

const EXAMPLE: &str = include_str!("../../../examples/pe.toml");

/// The exit code, and all that was printed.
fn mvpnd(contents: Option<&str>, extra: &[&str]) -> (Option<i32>, String) {
    let directory = tempfile::tempdir().unwrap();
    if let Some(contents) = contents {
        std::fs::write(directory.path().join("pe.toml"), contents).unwrap();
    }
    let mut command = Command::new(env!("CARGO_BIN_EXE_mvpnd"));
    command
        .current_dir(&directory)
        .args(["--config", "pe.toml"])
        .args(extra);
    let output = command.output().unwrap();
    let printed = [output.stdout, output.stderr].concat();
    (output.status.code(), String::from_utf8(printed).unwrap())
}

#[test]
fn the_example_passes() {
    assert_eq!(
        mvpnd(Some(EXAMPLE), &["--check"]),
        (Some(0), "pe.toml: ok\n".to_owned())
    );
}

#[test]
fn a_misspelt_key_stops_the_start_and_the_check_alike() {
    let misspelt = EXAMPLE.replace("device-id", "device");
    for extra in [&[][..], &["--check"]] {
        let (code, printed) = mvpnd(Some(&misspelt), extra);
        assert_eq!(code, Some(1));
        assert!(
            printed.starts_with("pe.toml:9: unknown key `device`"),
            "{printed}"
        );
    }
}

#[test]
fn a_missing_file_is_named() {
    let (code, printed) = mvpnd(None, &[]);
    assert_eq!(code, Some(1));
    assert!(
        printed.starts_with("cannot read pe.toml: No such file"),
        "{printed}"
    );
}
