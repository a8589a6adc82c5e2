//! A SQLite database. Cells are only ever bound, never part of a statement.

use std::io::{self, Write};

use rusqlite::types::Value as Sql;
use rusqlite::{Connection, params_from_iter};
use serde_json::Value;

use super::Rows;
use crate::publish::tables::{Column, Holds, Table};

pub(super) fn write(rows: &mut Rows, tables: &[Table], to: &mut dyn Write) -> io::Result<()> {
    // SQLite needs a file of its own to write.
    let mut file = tempfile::NamedTempFile::new()?;
    let database = Connection::open(file.path()).map_err(io::Error::other)?;
    let execute = |sql: &str| database.execute_batch(sql).map_err(io::Error::other);
    execute("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; BEGIN")?;
    for &table in tables {
        let columns: Vec<String> = table.columns().iter().map(declared).collect();
        let name = table.name();
        execute(&format!(
            "CREATE TABLE {name} ({}); CREATE INDEX {name}_by_run ON {name} (model, run)",
            columns.join(", ")
        ))?;
    }
    let inserts = Table::ALL.map(|table| {
        format!(
            "INSERT INTO {} VALUES ({})",
            table.name(),
            vec!["?"; table.columns().len()].join(", ")
        )
    });
    let prepared = inserts.iter().zip(Table::ALL).map(|(sql, table)| {
        tables
            .contains(&table)
            .then(|| database.prepare(sql))
            .transpose()
    });
    let mut inserts = prepared
        .collect::<Result<Vec<_>, _>>()
        .map_err(io::Error::other)?;
    rows.cells(tables, |table, cells| {
        let inserted = inserts[table as usize]
            .as_mut()
            .map(|insert| insert.execute(params_from_iter(cells.into_iter().map(bound))));
        inserted.transpose().map(drop).map_err(io::Error::other)
    })?;
    execute("COMMIT")?;
    io::copy(&mut file, to).map(drop)
}

fn declared(column: &Column) -> String {
    let kind = match column.holds {
        Holds::Text => "TEXT",
        Holds::Integer | Holds::Flag => "INTEGER",
        Holds::Number => "REAL",
    };
    format!("\"{}\" {kind}", column.name)
}

fn bound(cell: Value) -> Sql {
    match cell {
        Value::String(text) => Sql::Text(text),
        Value::Bool(flag) => Sql::Integer(flag.into()),
        other => other
            .as_i64()
            .map(Sql::Integer)
            .or(other.as_f64().map(Sql::Real))
            .unwrap_or(Sql::Null),
    }
}
