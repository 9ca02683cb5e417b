//! The table, the JSON and the plot.

use serde_json::json;

use crate::Folder;

const SMALL: &str = "vpn,pe,kbps\nred,a,100\nred,b,0\nred,c,0\nblue,a,7\nblue,b,5\n";

#[test]
fn each_combination_of_the_knobs_is_a_setting() {
    let plan =
        Folder::with(SMALL).json("--min-congruency 50 --max-trees 8,1 --max-unwanted none,8");
    assert_eq!(
        (&plan["unshared_trees"], &plan["wanted_kbps"]),
        (&json!(5), &json!(212))
    );
    let fields = [
        "max_trees",
        "max_unwanted_kbps",
        "trees",
        "wasted_kbps",
        "worst_pe",
        "replicated",
        "replicated_kbps",
    ];
    let settings = plan["settings"].as_array().unwrap().iter();
    let found: Vec<_> = settings
        .map(|row| json!(fields.map(|field| &row[field])))
        .collect();
    let expected = [
        json!([8, null, 3, 12, "c", 0, 0]),
        json!([8, 8, 4, 5, "c", 0, 0]),
        json!([1, null, 3, 12, "c", 0, 0]),
        json!([1, 8, 3, 5, "c", 1, 7]),
    ];
    assert_eq!(found, expected);
}

#[test]
fn the_manual_shows_what_the_example_gives() {
    let folder = Folder::with(include_str!("../../../../examples/memberships.csv"));
    let text = folder
        .text("--max-trees 4")
        .replace("vpns.csv", "examples/memberships.csv");
    assert!(
        include_str!("../../../../docs/planning.md").contains(&text),
        "{text}"
    );
}

#[test]
fn the_plot_has_a_point_for_each_distinct_outcome() {
    let folder = Folder::with(SMALL);
    folder.text("--svg plot.svg");
    let svg = folder.read("plot.svg");
    let point = |title: &str| {
        let line = svg.lines().find(|line| line.contains(title)).unwrap();
        let values: Vec<f64> = line
            .split('\'')
            .filter_map(|value| value.parse().ok())
            .collect();
        (values[0], values[1])
    };
    let (shared, apart) = (
        point("0-50%: 3 trees; 12 kbit/s"),
        point("60-100%: 5 trees; 0 kbit/s"),
    );
    assert!(
        shared.0 < apart.0 && shared.1 < apart.1,
        "fewer trees lie left, more waste above"
    );
}

#[test]
fn a_plot_of_nothing_but_zeros_has_finite_coordinates() {
    for options in ["--max-trees 0", "--rate 0"] {
        let folder = Folder::with("vpn,pe\nred,a\nred,b\n");
        folder.text(&format!("--svg plot.svg {options}"));
        let svg = folder.read("plot.svg");
        assert!(!svg.contains("NaN") && !svg.contains("inf'"), "{svg}");
    }
}

#[test]
fn names_stay_text() {
    let name = "<b>&\"\x1b[2J\u{ffff}";
    let cell = format!("red,\"{}\"", name.replace('"', "\"\""));
    let folder = Folder::with(SMALL.replace("red,c", &cell));
    assert!(
        folder
            .text("--svg plot.svg")
            .contains(r#"12 (<b>&"\u{1b}[2J"#)
    );
    assert!(
        folder
            .read("plot.svg")
            .contains(r#"at &lt;b&gt;&amp;"\u{1b}[2J ;"#)
    );
    assert_eq!(
        folder.json("--min-congruency 0")["settings"][0]["worst_pe"],
        name
    );
}

#[test]
fn what_cannot_be_done_is_refused() {
    let folder = Folder::with(SMALL);
    let many = format!("vpns.csv --max-trees {}1", "1,".repeat(20));
    for (arguments, status, cause) in [
        ("", 3, "cannot reach mvpnd at absent.sock"),
        ("absent.csv", 1, "absent.csv: No such file"),
        (
            "vpns.csv --svg absent/plot.svg",
            1,
            "cannot write absent/plot.svg",
        ),
        ("vpns.csv --svg ./vpns.csv", 1, "would overwrite the input"),
        (&many, 1, "more than 200 combinations"),
        ("vpns.csv --min-congruency 101", 2, "101"),
        ("vpns.csv --max-unwanted lots", 2, "nor `none`"),
    ] {
        let error = folder.error(arguments, status);
        assert!(error.contains(cause), "{error}");
    }
    assert_eq!(folder.read("vpns.csv"), SMALL);
}
