//! Files as people type, paste and save them.

use mvpn_config::{Config, decode};

use crate::{EXAMPLE, parse};

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn edited(old: &str, new: &str) -> String {
    assert!(EXAMPLE.contains(old), "{old}");
    EXAMPLE.replacen(old, new, 1)
}

fn described(description: &str) -> String {
    edited(
        "vlan = 10",
        &format!("description = '{description}'\nvlan = 10"),
    )
}

/// `text` in each encoding, with each line ending.
fn saved(text: &str) -> Vec<Vec<u8>> {
    let mut files = Vec::new();
    for ending in ["\n", "\r\n", "\r"] {
        for mark in ["", "\u{feff}"] {
            let text = format!("{mark}{}", text.replace('\n', ending));
            files.extend([u16::to_le_bytes, u16::to_be_bytes].map(|order| utf16(&text, order)));
            files.push(text.into());
        }
    }
    files
}

#[test]
fn encodings_and_line_endings_change_nothing() {
    let description = "Zürich “Nord” – 東京 📡";
    let text = described(description);
    let clean = parse(&text).unwrap();
    assert_eq!(clean.interfaces[1].description, description);
    for file in saved(&text) {
        assert_eq!(Config::parse("pe.toml", &file).unwrap(), clean);
    }
    let joined = text.replace("[bgp]", "\u{feff}[bgp]") + "\u{1a}";
    assert_eq!(parse(&joined).unwrap(), clean);
    assert_eq!(parse(&text.replace('ü', "u\u{308}")).unwrap(), clean);
}

#[test]
fn nor_do_they_move_a_fault() {
    let text = edited("vlan = 20", "vlan = 0");
    let clean = parse(&text).unwrap_err();
    for file in saved(&text) {
        let error = Config::parse("pe.toml", &file).unwrap_err();
        assert_eq!(error.to_string(), clean);
    }
}

#[test]
fn utf16_without_a_mark_is_known_whatever_it_begins_with() {
    for text in ["k", "Список сетей\nvpn,pe\n", "東京\nvpn,pe\n"] {
        for file in saved(text) {
            assert_eq!(decode(&file).unwrap(), text);
        }
    }
}

#[test]
fn what_is_not_text_is_named_with_its_line() {
    // As PowerShell's `>>` leaves it.
    let appended = [b"version = 1\n\n", &utf16(EXAMPLE, u16::to_le_bytes)[..]].concat();
    let cases: [(&[u8], &str); _] = [
        (
            b"version = 1\r# Z\xfcrich\r",
            "2: this line is not UTF-8, but in a code page",
        ),
        (b"\xff\xfe\0\0v\0\0\0", "1: the file is UTF-32"),
        (b"\xff\xfe#\0\n\0v", "2: a UTF-16 character is cut short"),
        (b"version = 1\n\0\0\0\0", "2: this line has a NUL byte"),
        (&appended, "3: this line has a NUL byte"),
    ];
    for (file, cause) in cases {
        let error = Config::parse("pe.toml", file).unwrap_err().to_string();
        assert!(error.starts_with(&format!("pe.toml:{cause}")), "{error}");
    }
}

/// Some text of the example, and spellings that mean the same in its place.
#[rustfmt::skip]
pub(crate) const SPELLINGS: [(&str, &[&str]); 7] = [
    ("asn = 65000", &["asn = 65000", "asn = '65000'", "asn = '0.65000'", "asn = 'AS65000'", "asn = 'as 65000'"]),
    ("asn = 65000", &["asn = 65546", "asn = '1.10'", "asn = 'AS1.10'", "asn = '65546L'"]),
    ("\"10.255.0.3\"", &["'10.255.0.3'\nasn = 4200000000", "'10.255.0.3'\nasn = '64086.59904'"]),
    ("\"65000:101\"", &["'65546:1'", "'1.10:1'", "'65546L:1'", "' 65546:1 '"]),
    ("\"65000:101\"", &["'0.65000:1'", "'65000L:1'"]),
    ("\"65000:100\"", &["'65000:100'", "'target:65000:100'", "'RT:65000:100'"]),
    ("\"65000:100\"", &["'192.0.2.1:7'", "'target:192.0.2.1:7'"]),
];

#[test]
fn each_spelling_of_a_number_means_the_same() {
    for (old, spellings) in SPELLINGS {
        let first = parse(&edited(old, spellings[0])).unwrap();
        for spelling in spellings {
            assert_eq!(parse(&edited(old, spelling)).unwrap(), first, "{spelling}");
        }
    }
}

#[test]
fn a_slip_is_named_with_its_line_and_cure() {
    #[rustfmt::skip]
    let cases = [
        ("\"core0\"", "“core0”", "a curly quote (U+201C): type \" in its place"),
        ("\"core0\"", "\"core0”", "a curly quote (U+201D)"),
        ("\"core0\"", "‘core0’", "a curly quote (U+2018): type ' in its place"),
        ("port = 1", "port\u{a0}= 1", "a no-break space (U+00A0)"),
        ("port = 1", "\u{a0}\u{a0}port = 1", "a no-break space (U+00A0)"),
        ("port = 1", "port = １", "a full-width character (U+FF11): type 1"),
        ("device-id", "device–id", "a typographic dash (U+2013): type -"),
        ("\"10.255.0.1\"", "\"10.255.0.1\u{200b}\"", "an invisible mark (U+200B): remove it"),
        ("\"65000:101\"", "\"65000：101\"", "a full-width character (U+FF1A): type :"),
        ("vrf = \"red\"", "vrf = \"red\u{a0}\"", "a no-break space (U+00A0)"),
        ("version = 1", "```toml\nversion = 1", "a Markdown code fence"),
        ("\"65000:101\"", "65000:101", "must be in quotes"),
        ("\"65000:100\"", "target:65000:100", "must be in quotes"),
        ("\"10.0.1.1/30\"", "10.0.1.1/30", "must be in quotes"),
        ("\"10.255.0.1\"", "10.255.0.1", "must be in quotes"),
        ("port = 1", "port = \"1\"", "write it without quotes"),
        ("vlan = 10", "vlan = 70000", "a whole number from 0 to 65535"),
        ("[\"65000:100\"]", "\"65000:100\"", "expected a list: put it in [ ]"),
        ("[[route]]", "[circuit]", "expected a list: put it in [[ ]]"),
        ("asn = 65000", "asn = 1.10", "put an AS number with a dot in quotes"),
        ("asn = 65000", "asn = 4294967296", "`4294967296` is not an AS number"),
        ("asn = 65000", "asn = '1.65536'", "`1.65536` is not an AS number"),
        ("\"65000:101\"", "\"1.10:70000\"", "a 4-octet AS number is at most 65535"),
        ("\"65000:101\"", "\"target:65000:1\"", "is not a route distinguisher"),
        ("\"65000:100\"", "\"origin:65000:1\"", "is not a route target"),
    ];
    for (old, new, cause) in cases {
        let line = EXAMPLE.split_once(old).unwrap().0.matches('\n').count() + 1;
        let error = parse(&edited(old, new)).unwrap_err();
        let is_it = error.starts_with(&format!("pe.toml:{line}: ")) && error.contains(cause);
        assert!(is_it, "{new}: wanted {line}: {cause}, got {error}");
    }
}

#[test]
fn typography_in_a_string_or_a_comment_is_not_blamed() {
    let error = parse(&edited("port = 1", "description = \"“a”\" b # “c”")).unwrap_err();
    assert!(!error.contains("curly"), "{error}");
}

#[test]
fn a_message_cannot_steer_the_terminal() {
    let steering = r#""\u001b[2J\n\u202e""#;
    for old in [
        "device-id",
        "\"65000:101\"",
        "\"10.0.1.1/30\"",
        "\"127.0.0.1:9559\"",
    ] {
        let error = parse(&edited(old, steering)).unwrap_err();
        assert!(error.contains(r"\u{1b}[2J\n\u{202e}"), "{error}");
    }
}
