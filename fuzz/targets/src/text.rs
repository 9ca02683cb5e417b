//! What people write: configurations, scenarios, sheets of memberships, and single values.

use std::fmt::{Debug, Display};
use std::str::FromStr;

use mvpn_config::Config;
use mvpn_wire::MacAddr;
use mvpn_wire::bgp::{RouteDistinguisher, RouteTarget, parse_as_number};

use crate::input::{Parser, dispatch, file, project_files, tagged};

const PARSERS: [(u8, Parser); 6] = [
    (b'c', configuration),
    (b'e', encoding),
    (b'l', scenario),
    (b'p', passwords),
    (b's', sheet),
    (b'v', value),
];

pub(crate) fn run(input: &[u8]) -> bool {
    dispatch(&PARSERS, input)
}

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let sheet = "\u{feff}VPN;PE;Mbps\r\n\"r\"\"ed\";pe1;1 000,5\r\n\"r\"\"ed\";pé2;\r\n";
    let utf16 = Vec::from_iter(sheet.encode_utf16().flat_map(u16::to_le_bytes));
    let values = [
        "65000:1",
        "10.0.0.1:2",
        "02:00:00:00:00:01",
        "1.10",
        "warn,bgp=debug",
    ];
    let mut seeds = vec![
        tagged(b'e', &utf16),
        tagged(b's', &utf16),
        tagged(b's', sheet),
        tagged(
            b'p',
            "password = \"a\\\"b\" # c\n{ password = '''d\ne''' }\n",
        ),
    ];
    seeds.extend(values.map(|value| tagged(b'v', value)));
    for (tag, directory, extension) in [
        (b'c', "examples", "toml"),
        (b's', "examples", "csv"),
        (b'l', "bmv2-lab/scenarios", "toml"),
    ] {
        let files = project_files(directory, extension);
        seeds.extend(files.iter().map(|text| tagged(tag, without_comments(text))));
    }
    seeds
}

/// A mutation of a comment would be wasted.
fn without_comments(text: &[u8]) -> Vec<u8> {
    let lines = text.split_inclusive(|&byte| byte == b'\n');
    let lines = lines.filter(|line| !matches!(line, [b'#' | b'\n', ..]));
    lines.flatten().copied().collect()
}

fn configuration(bytes: &[u8]) -> bool {
    match Config::parse("router.toml", bytes) {
        // What passes validation must be fit to run.
        Ok(config) => crate::live::start_if_it_fits(&config),
        Err(error) => {
            assert_is_printable(&error.to_string());
            false
        }
    }
}

fn encoding(bytes: &[u8]) -> bool {
    let text = mvpn_config::decode(bytes);
    text.inspect(|text| assert!(!text.contains(['\r', '\0'])))
        .is_ok()
}

fn scenario(bytes: &[u8]) -> bool {
    mvpn_lab::parsers::scenario(&file("scenario.toml", bytes))
}

/// A diff relies on each line staying where it was.
fn passwords(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    let shown = mvpnd::parsers::without_passwords(&text);
    assert_eq!(shown.matches('\n').count(), text.matches('\n').count());
    shown != text
}

fn sheet(bytes: &[u8]) -> bool {
    let report = mvpnctl::parsers::sheet(&file("sheet.csv", bytes));
    report
        .inspect(|report| assert_is_printable(report))
        .is_some()
}

fn value(bytes: &[u8]) -> bool {
    let text = &String::from_utf8_lossy(bytes);
    reads_back::<RouteDistinguisher>(text)
        | reads_back::<RouteTarget>(text)
        | reads_back::<MacAddr>(text)
        | parse_as_number(text).is_ok()
        | mvpnd::parsers::log_levels(text)
}

fn reads_back<T: FromStr + Display + Debug + PartialEq>(text: &str) -> bool {
    let Ok(value) = text.parse::<T>() else {
        return false;
    };
    assert_eq!(value.to_string().parse().ok(), Some(value));
    true
}

/// A file must not be able to steer the terminal of one who is told about it.
fn assert_is_printable(text: &str) {
    let steers = |it: char| it.is_control() && !matches!(it, '\n' | '\t');
    assert!(!text.contains(steers), "{text:?}");
}
