//! Files as people save them.

use crate::Folder;

const CLEAN: &str = "vpn,pe,kbps\nred,a,1500\nred,b,0\nred,Zürich,0\nblue,a,70\nblue,b,50\n";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn every_spelling_of_a_sheet_gives_the_same_plan() {
    let expected = Folder::with(CLEAN).json("");
    let (crlf, tabs) = (CLEAN.replace('\n', "\r\n"), CLEAN.replace(',', "\t"));
    let quoted = format!(
        "\"{}\"",
        CLEAN.trim().replace(',', "\";\"").replace('\n', "\"\n\"")
    );
    let spellings: [Vec<u8>; _] = [
        format!("\u{feff}{crlf}").into(),
        CLEAN.replace('\n', "\r").into(),
        CLEAN.replace(',', " , ").trim().into(),
        format!("sep=;\n{}", CLEAN.replace(',', ";")).into(),
        format!("\n,,\n{CLEAN},,\n\n").into(),
        quoted.into(),
        format!("\"sep=:\"\n{}", CLEAN.replace(',', ":")).into(),
        CLEAN.replace(',', "|").into(),
        format!("\"VPNs; by PE\",,\nExported,2024-05-01,\n\nVPN,,\n{CLEAN}").into(),
        CLEAN.replace("blue,a", "\u{feff}vpn,pe,kbps\nblue,a").into(),
        CLEAN.replace("ü", "u\u{308}").into(),
        CLEAN.replace("red,b", "red\u{200b},\u{a0}b").into(),
        CLEAN.replace(',', ";").replace("1500", "1\u{202f}500,00").into(),
        CLEAN.replace("1500", "1'500").into(),
        "VRF name,PE name,Rate [Gbit/s]\nred,a,0.0015\nred,b,0\nred,Zürich,0\nblue,a,7e-5\nblue,b,5e-5".into(),
        utf16(&format!("\u{feff}{tabs}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{crlf}"), u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        "Router;Notes, if any;Rate (Mbit/s);VRF\nb;;0,05;blue\nZürich;\"two;\nlines\";0;red\n\
         a;5\" rack;1,5;red\nb;;0;red;;\na;;7E-02;blue\n"
            .into(),
        "vpn,pe,mbps\nred,a,1.500\nred,b,0\nred,Zürich,0\nblue,a,\"0,07\"\nblue,b,0.05\n".into(),
    ];
    for (index, spelling) in spellings.iter().enumerate() {
        assert_eq!(
            Folder::with(spelling).json(""),
            expected,
            "spelling {index}"
        );
    }
}

#[test]
fn a_fault_is_named_with_its_line() {
    let long_name = format!("vpn,pe\n{},a\n", "x".repeat(201));
    let cases: [(&[u8], &str); _] = [
        (b"", "it is empty"),
        (b"PK\x03\x04", "it is a workbook"),
        (
            b"red,a,1\n",
            "line 1: no column is headed \"vpn\"; this row has \"red, a, 1\"",
        ),
        (b"vpn;site\n", "line 1: no column is headed \"pe\""),
        (b"Plan\n\nvpn;site\n", "line 3: no column is headed \"pe\""),
        (
            b"vpn,pe,kbps\nred,a,1\nTotal,,1\n",
            "line 3: the PE is missing; unmerge merged cells, and remove rows of",
        ),
        (
            b"vpn,pe\nred,a\nRed,b\n",
            "line 3: the VPN \"Red\" is \"red\" on line 2",
        ),
        (
            b"vpn,pe\nred,a\nblue,a.\n",
            "line 3: the PE \"a.\" is \"a\" on line 2",
        ),
        (
            "vpn,pe\nred,a\nｒｅｄ,b\n".as_bytes(),
            "line 3: the VPN \"ｒｅｄ\" is \"red\" on line 2",
        ),
        (
            b"vpn,pe,kbps\nred,a,1 50\n",
            "line 2: the rate \"1 50\" is not a number",
        ),
        (b"vpn,pe,kbps,mbps\n", "line 1: two columns give the rate"),
        (
            b"vpn,pe\r\nred,a\r\nred,K\xf6ln\r\n",
            "line 3: this line is not UTF-8, but in a code page",
        ),
        (
            b"\xff\xfea\0\n\0b",
            "line 2: a UTF-16 character is cut short",
        ),
        (
            b"\xff\xfe\0\xd8a\0",
            "line 1: a UTF-16 character is cut short",
        ),
        (
            b"vpn,pe\n\"red,a\nred,b\n",
            "line 2: a quote is never closed",
        ),
        (
            b"vpn,pe\n\"red\"s,a\n",
            "line 2: a cell goes on after its closing quote",
        ),
        (
            b"vpn,pe\n\"two\nlines\",a\n\nred\n",
            "line 5: the PE is missing",
        ),
        (b"vpn,pe\n,a\n", "line 2: the VPN is missing"),
        (
            b"vpn,pe\nred,a\nred,a\n",
            "line 3: PE \"a\" is in VPN \"red\" a second time",
        ),
        (
            b"vpn,pe,mbps\nred,a,1,5\n",
            "line 2: \"5\" is beyond the header's 3 columns",
        ),
        (
            b"vpn,pe,kbps\nred,a,2 M\n",
            "line 2: the rate \"2 M\" is not a number",
        ),
        (
            b"vpn,pe,kbps\nred,a,-1\n",
            "line 2: the rate \"-1\" is not a number",
        ),
        (
            b"vpn,pe,kbps\nred,a,NaN\n",
            "line 2: the rate \"NaN\" is not a number",
        ),
        (
            b"vpn,pe,kbps\nred,a,\x1b[2J\n",
            "line 2: the rate \"\\u{1b}[2J\" is not",
        ),
        (
            b"vpn,pe,kbps\nred,a,1e99\n",
            "line 2: the rate \"1e99\" is above",
        ),
        (
            b"vpn,pe,kbps\nred,a,\"1,500\"\n",
            "line 2: the rate \"1,500\" may have thousands",
        ),
        (
            b"vpn;pe;kbps\nred;a;1.500\n",
            "line 2: the rate \"1.500\" may have thousands",
        ),
        (
            long_name.as_bytes(),
            "line 2: the VPN's name is longer than 200",
        ),
    ];
    for (input, cause) in cases {
        let error = Folder::with(input).error("vpns.csv", 1);
        assert!(
            error.starts_with(&format!("mvpnctl: vpns.csv: {cause}")),
            "{error}"
        );
    }
    let error = Folder::with("vpn,pe\nred,a\n").error("vpns.csv", 1);
    assert_eq!(error, "mvpnctl: vpns.csv has no VPN with two PEs\n");
}

#[test]
fn the_input_is_bounded() {
    let error = Folder::with(vec![b'\n'; (32 << 20) + 1]).error("vpns.csv", 1);
    assert!(error.contains("larger than 32 MiB"), "{error}");
    let rows: String = (0..2001).map(|pe| format!("red,{pe}\n")).collect();
    let error = Folder::with(format!("vpn,pe\n{rows}")).error("vpns.csv", 1);
    assert!(
        error.contains("line 2002: there are more than 2000 PEs"),
        "{error}"
    );
    let error = Folder::with(format!("vpn,pe\n{}", ",".repeat(20_000))).error("vpns.csv", 1);
    assert!(
        error.contains("line 2: there are more than 16384 cells"),
        "{error}"
    );
}

#[test]
fn a_missing_rate_is_assumed_and_said_to_be() {
    let folder = Folder::with("vpn,pe,kbps\nred,a,5\nred,b,\nred,c\n");
    assert_eq!(folder.json("--rate 40")["wanted_kbps"], 2 * (5 + 40 + 40));
    assert!(
        folder
            .text("")
            .contains("2 of 3 rates are unknown, and taken as 1000 kbit/s")
    );
}
