//! How each message of the API looks in a table.

mod pim;
mod router;
mod trees;
mod unicast;
mod vpls;

#[cfg(test)]
fn cell<T: crate::table::Columns>(row: &T, heading: &str) -> String {
    let column = T::HEADINGS.iter().position(|&each| each == heading);
    row.lines()[0][column.unwrap()].clone()
}
