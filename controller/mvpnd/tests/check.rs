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

/// What `--check` says of the example with these lines in `[switch]`, which it must refuse.
fn refusal(lines: &str) -> String {
    let config = EXAMPLE.replace("device-id = 1", lines);
    let (code, printed) = mvpnd(Some(&config), &["--check"]);
    assert_eq!(code, Some(1), "{printed}");
    printed
}

#[test]
fn a_port_that_the_target_lacks_is_refused() {
    let config = EXAMPLE.replace("port = 1\n", "port = 510\n");
    let fault = "pe.toml: interface core0: on bmv2, port 510 is reserved for the CPU\n";
    assert_eq!(
        mvpnd(Some(&config), &["--check"]),
        (Some(1), fault.to_owned())
    );
}

#[test]
fn a_pipeline_must_be_there_whole_and_for_the_target() {
    let directory = tempfile::tempdir().unwrap();
    let assert_refused = |target: &str, cause: &str| {
        let printed = refusal(&format!(
            "target = {target:?}\npipeline = {:?}",
            directory.path()
        ));
        assert!(printed.contains(cause), "{printed}");
    };
    assert_refused("tofino1", "p4info.bin: No such file");

    let p4info = include_bytes!("../../../p4/generated/tofino1/p4info.bin");
    std::fs::write(directory.path().join("p4info.bin"), p4info).unwrap();
    std::fs::write(directory.path().join("device-config.bin"), "").unwrap();
    assert_refused("tofino1", "device-config.bin: not a complete device config");
    assert_refused("tofino2", r#"architecture "tna", but tofino2 has "t2na""#);

    let printed = refusal("target = \"tofino1\"\npipeline = \"absent\"");
    assert!(
        printed.contains("directory absent does not exist"),
        "{printed}"
    );
}

#[test]
fn the_bmv2_pipeline_can_come_from_a_directory() {
    let directory = concat!(env!("CARGO_MANIFEST_DIR"), "/../../p4/generated/v1model");
    let config = EXAMPLE.replace("device-id = 1", &format!("pipeline = {directory:?}"));
    assert_eq!(mvpnd(Some(&config), &["--check"]).0, Some(0));
}

#[test]
fn the_tls_files_are_read() {
    let printed = refusal("[switch.tls]\nca = \"ca.pem\"");
    assert!(
        printed.starts_with("pe.toml: [switch.tls]: ca.pem cannot be read: No such file"),
        "{printed}"
    );
}

#[test]
fn a_file_beyond_its_limit_is_refused_with_that_limit() {
    let directory = tempfile::tempdir().unwrap();
    // It takes no room, and reading it whole would never end in time.
    let huge = directory.path().join("p4info.bin");
    let file = std::fs::File::create(&huge).unwrap();
    file.set_len(1 << 40).unwrap();

    let printed = refusal(&format!("pipeline = {:?}", directory.path()));
    assert!(printed.contains("file of up to 256 MiB"), "{printed}");
    let printed = refusal(&format!("[switch.tls]\nca = {huge:?}"));
    assert!(printed.contains("file of up to 1 MiB"), "{printed}");

    let neighbor = format!("[[bgp.neighbor]]\naddress = \"192.0.2.2\"\npassword-file = {huge:?}");
    let (_, printed) = mvpnd(Some(&format!("{EXAMPLE}\n{neighbor}")), &["--check"]);
    assert!(printed.contains("is larger than 4096 bytes"), "{printed}");

    let mut check = Command::new(env!("CARGO_BIN_EXE_mvpnd"));
    let output = check.arg("--check").arg("--config").arg(&huge).output();
    let printed = String::from_utf8(output.unwrap().stderr).unwrap();
    assert!(printed.contains("is larger than 16 MiB"), "{printed}");
}
