//! A Parquet file, written a group of rows at a time.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::data_type::{BoolType, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::errors::{ParquetError, Result};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::parser::parse_message_type;
use serde_json::Value;

use super::{Cells, Rows};
use crate::publish::tables::{Column, Holds, Table};

/// About how much memory a group of rows may take.
const GROUP_BYTES: usize = 16 << 20;

pub(super) fn write(rows: &mut Rows, table: Table, to: &mut (dyn Write + Send)) -> io::Result<()> {
    let columns = table.columns();
    let declared: String = columns.iter().map(declared).collect();
    let schema = parse_message_type(&format!("message {} {{ {declared} }}", table.name()))?;
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .build();
    let mut file = SerializedFileWriter::new(to, Arc::new(schema), Arc::new(properties))?;
    let (mut group, mut bytes) = (Vec::new(), 0);
    rows.cells(&[table], |_, cells| {
        bytes += cells
            .iter()
            .map(|cell| size_of::<Value>() + cell.as_str().map_or(0, str::len))
            .sum::<usize>();
        group.push(cells);
        if bytes >= GROUP_BYTES {
            bytes = 0;
            write_group(&mut file, &columns, &std::mem::take(&mut group)).map_err(cause)?;
        }
        Ok(())
    })?;
    if !group.is_empty() {
        write_group(&mut file, &columns, &group).map_err(cause)?;
    }
    file.close().map(drop).map_err(cause)
}

/// The writer's own error, so that a closed pipe is still known as one.
fn cause(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(inner) => inner.downcast().map_or_else(io::Error::other, |own| *own),
        other => other.into(),
    }
}

fn declared(Column { name, holds, .. }: &Column) -> String {
    match holds {
        Holds::Text => format!("OPTIONAL BYTE_ARRAY {name} (UTF8);"),
        Holds::Integer => format!("OPTIONAL INT64 {name};"),
        Holds::Number => format!("OPTIONAL DOUBLE {name};"),
        Holds::Flag => format!("OPTIONAL BOOLEAN {name};"),
    }
}

fn write_group(
    file: &mut SerializedFileWriter<impl Write + Send>,
    columns: &[Column],
    rows: &[Cells],
) -> Result<()> {
    let mut group = file.next_row_group()?;
    for (at, column) in columns.iter().enumerate() {
        let Some(writer) = group.next_column()? else {
            break;
        };
        let cells = rows.iter().map(|row| row.get(at));
        match column.holds {
            Holds::Text => write_column::<ByteArrayType>(
                writer,
                cells.map(|cell| Some(cell?.as_str()?.into())),
            ),
            Holds::Integer => write_column::<Int64Type>(writer, cells.map(|cell| cell?.as_i64())),
            Holds::Number => write_column::<DoubleType>(writer, cells.map(|cell| cell?.as_f64())),
            Holds::Flag => write_column::<BoolType>(writer, cells.map(|cell| cell?.as_bool())),
        }?;
    }
    group.close().map(drop)
}

fn write_column<T: DataType>(
    mut writer: SerializedColumnWriter,
    cells: impl Iterator<Item = Option<T::T>>,
) -> Result<()> {
    let (mut values, mut present) = (Vec::new(), Vec::new());
    for cell in cells {
        present.push(i16::from(cell.is_some()));
        values.extend(cell);
    }
    writer
        .typed::<T>()
        .write_batch(&values, Some(&present), None)?;
    writer.close()
}
