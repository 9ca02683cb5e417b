//! Text in columns.

/// Each row as one indented line. A column of numbers is aligned to the right.
pub(super) fn align<const N: usize>(rows: &[[String; N]]) -> Vec<String> {
    let column = |at: usize| rows.iter().map(move |row| &row[at]);
    let layout: [_; N] = std::array::from_fn(|at| {
        let width = column(at).map(|cell| cell.chars().count()).max();
        let is_numeric = column(at).any(|cell| cell.parse::<u64>().is_ok());
        (width.unwrap_or(0), is_numeric)
    });
    let pad = |(cell, &(width, is_numeric)): (&String, &(usize, bool))| match is_numeric {
        true => format!("  {cell:>width$}"),
        false => format!("  {cell:width$}"),
    };
    rows.iter()
        .map(|row| row.iter().zip(&layout).map(pad).collect())
        .collect()
}
