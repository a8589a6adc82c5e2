//! Reads Parquet row by row. Values keep their types, and nested ones become lists and maps.

use std::fs::File;

use base64::Engine;
use parquet::basic::LogicalType;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::record::reader::RowIter;
use serde_json::{Map, Value};

use super::cell::trim;
use super::guard::Guard;
use super::rows::{Row, Sink};
use super::{MAX_DEPTH, error_at, too_deep};
use crate::Result;

const FORMAT: &str = "a Parquet file";

pub(super) fn rows(name: &str, file: File, each: Sink) -> Result<()> {
    let mut guard = Guard::new(name, FORMAT);
    let reader = guard.run(|| SerializedFileReader::new(file))?;
    let (mut declared, mut values) = (Guard::new(name, FORMAT), Guard::new(name, FORMAT));
    for group in reader.metadata().row_groups() {
        declared.charge(group.total_byte_size().unsigned_abs())?;
        declared.charge(group.num_rows().unsigned_abs())?;
        for column in group.columns() {
            values.charge(column.num_values().unsigned_abs().saturating_mul(8))?;
        }
    }
    let columns = reader.metadata().file_metadata().schema_descr().columns();
    if columns.iter().any(|c| c.path().parts().len() > MAX_DEPTH) {
        return Err(error_at(name, 1, too_deep()));
    }

    // The record reader takes pandas's timestamps for plain numbers.
    let in_nanoseconds: Vec<String> = columns
        .iter()
        .filter(|column| {
            matches!(
                column.logical_type_ref(),
                Some(LogicalType::Timestamp { .. })
            )
        })
        .map(|column| column.path().string())
        .collect();

    let mut records = RowIter::from_file_into(Box::new(reader));
    for number in 1.. {
        let Some(record) = guard.run(|| records.next().transpose())? else {
            break;
        };
        // Repeated values are stored once, so the declared size bounds nothing by itself.
        let mut bytes = 16;
        let mut fields = Map::new();
        for (key, field) in record.get_column_iter() {
            let field = match field {
                Field::Long(n) if in_nanoseconds.contains(key) => &Field::TimestampMicros(n / 1000),
                other => other,
            };
            let value = guard.run(|| Ok::<_, String>(value(field, &mut bytes)))?;
            if fields.insert(trim(key).to_owned(), value).is_some() {
                let message = format!("two columns are called `{key}`; rename one of them");
                return Err(error_at(name, number, message));
            }
        }
        guard.charge(bytes as u64)?;
        let place = format!("{name}:{number}");
        each(Row { place, fields })?;
    }
    Ok(())
}

/// `field` as JSON. Its size is added to `bytes`.
fn value(field: &Field, bytes: &mut usize) -> Value {
    let value = match field {
        Field::Group(group) => {
            let entries = group.get_column_iter();
            entries.map(|(k, v)| (k.clone(), value(v, bytes))).collect()
        }
        Field::ListInternal(list) => list.elements().iter().map(|v| value(v, bytes)).collect(),
        Field::MapInternal(map) => {
            let entry = |(key, field): &(Field, Field)| match value(key, bytes) {
                Value::String(key) => (key, value(field, bytes)),
                key => (key.to_string(), value(field, bytes)),
            };
            map.entries().iter().map(entry).collect()
        }
        // Older writers do not mark text as text.
        Field::Bytes(data) => match std::str::from_utf8(data.data()) {
            Ok(text) => text.into(),
            Err(_) => base64::prelude::BASE64_STANDARD.encode(data.data()).into(),
        },
        // Widening would turn 0.1 into 0.10000000149.
        Field::Float(short) => short.to_string().parse::<f64>().ok().into(),
        other => other.to_json_value(),
    };
    *bytes += 8 + value.as_str().map_or(0, str::len);
    value
}
