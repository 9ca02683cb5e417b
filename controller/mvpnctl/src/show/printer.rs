//! Prints an answer as it arrives, so that its length costs no memory.

use std::io::{self, Write};
use std::slice;

use mvpn_api::v1;
use serde::ser::{Serialize, SerializeSeq, Serializer};
use tonic::Streaming;

use super::detail::print_detail;
use crate::client::refusal;
use crate::json::{self, Escaping};
use crate::table::{Columns, Table, print_table};

/// So many rows are measured together for the widths of their columns.
const ROWS_IN_A_PART: usize = 1024;
const RATE_COLUMNS: &[&str] = &["PACKETS/S", "BITS/S"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    Table,
    Detail,
    Json,
}

pub(super) struct Printer<W> {
    pub(super) form: Form,
    pub(super) out: W,
}

impl<W: Write> Printer<W> {
    pub(super) async fn list<T: Columns + Serialize>(
        &mut self,
        rows: Streaming<T>,
        has_rates: bool,
    ) -> anyhow::Result<()> {
        match self.form {
            Form::Json => self.array(rows).await,
            Form::Detail => self.details(rows).await,
            Form::Table if has_rates => self.table(rows, Table::default()).await,
            Form::Table => self.table(rows, Table::without(RATE_COLUMNS)).await,
        }
    }

    pub(super) fn one(&mut self, row: &(impl Columns + Serialize)) -> io::Result<()> {
        match self.form {
            Form::Json => json::print_indented(row, &mut self.out),
            Form::Detail => print_detail(row, &mut self.out),
            Form::Table => print_table(slice::from_ref(row), &mut self.out),
        }
    }

    pub(super) fn switch(&mut self, switch: &v1::Switch) -> io::Result<()> {
        self.one(switch)?;
        if self.form == Form::Table {
            writeln!(self.out)?;
            print_table(&switch.resources, &mut self.out)?;
        }
        Ok(())
    }

    /// An array that is cut off is never closed, so that no parser takes it for the whole.
    async fn array<T: Serialize>(&mut self, mut rows: Streaming<T>) -> anyhow::Result<()> {
        let mut serializer = serde_json::Serializer::pretty(Escaping(&mut self.out));
        let mut array = serializer.serialize_seq(None).map_err(io::Error::from)?;
        while let Some(row) = rows.message().await.map_err(refusal)? {
            array.serialize_element(&row).map_err(io::Error::from)?;
        }
        array.end().map_err(io::Error::from)?;
        Ok(writeln!(self.out)?)
    }

    async fn details<T: Serialize>(&mut self, mut rows: Streaming<T>) -> anyhow::Result<()> {
        let mut separator = "";
        while let Some(row) = rows.message().await.map_err(refusal)? {
            write!(self.out, "{separator}")?;
            print_detail(&row, &mut self.out)?;
            separator = "\n";
        }
        Ok(())
    }

    async fn table<T: Columns>(
        &mut self,
        mut rows: Streaming<T>,
        mut table: Table,
    ) -> anyhow::Result<()> {
        let mut part = Vec::new();
        let end = loop {
            match rows.message().await {
                Ok(Some(row)) => part.push(row),
                end => break end,
            }
            if part.len() == ROWS_IN_A_PART {
                table.print(&part, &mut self.out)?;
                self.out.flush()?;
                part.clear();
            }
        };
        table.print(&part, &mut self.out)?;
        end.map(drop).map_err(refusal)
    }
}
