//! From a value as the log holds it to the type that the caller asks for.

use std::any::type_name;

use mysql_common::Value;
use mysql_common::collations::{Collation, CollationId};
use mysql_common::constants::ColumnType;
use mysql_common::prelude::FromValue;

use super::Column;

/// What the bytes 0x80 to 0x9f mean in MySQL's `latin1`, which is Windows-1252.
const LATIN1_FROM_0X80: [char; 32] = [
    '€', '\u{81}', '‚', 'ƒ', '„', '…', '†', '‡', 'ˆ', '‰', 'Š', '‹', 'Œ', '\u{8d}', 'Ž', '\u{8f}',
    '\u{90}', '‘', '’', '“', '”', '•', '–', '—', '˜', '™', 'š', '›', 'œ', '\u{9d}', 'ž', 'Ÿ',
];

/// The error says why, and never holds the value.
pub(super) fn convert<T: FromValue>(value: &Value, column: &Column) -> Result<T, String> {
    let meant = match (value, column.collation()) {
        // As bytes it would be read as digits, so that 0x31 would be 1.
        (Value::Bytes(bytes), _) if column.column_type() == ColumnType::MYSQL_TYPE_BIT => {
            let bits = bytes.iter().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
            i64::try_from(bits).map_or(Value::UInt(bits), Value::Int)
        }
        (Value::Bytes(bytes), Some(collation)) => Value::Bytes(to_utf8(bytes, collation)?),
        _ => value.clone(),
    };
    // Only for types that take any text. One that has refused the value must not get a second, looser try at it.
    let from_text = || {
        T::from_value_opt("any text".into()).ok()?;
        T::from_value_opt(temporal_text(value, column)?.into()).ok()
    };
    T::from_value_opt(meant).ok().or_else(from_text).ok_or_else(|| {
        let what = match (value, column.column_type()) {
            (Value::NULL, _) => "NULL",
            (_, ColumnType::MYSQL_TYPE_ENUM) => "the number of its label",
            (_, ColumnType::MYSQL_TYPE_SET) => "the number that holds its labels' bits",
            _ => "its value",
        };
        format!("{what} does not convert to {}", type_name::<T>())
    })
}

/// Text in UTF-8. A binary string stays as it is.
fn to_utf8(bytes: &[u8], collation: u16) -> Result<Vec<u8>, String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (units, []) = bytes.as_chunks() else { return None };
        char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok).collect()
    };
    let utf32 = || {
        let (units, []) = bytes.as_chunks() else { return None };
        units.iter().map(|&unit| char::from_u32(u32::from_be_bytes(unit))).collect()
    };
    let latin1 = |&byte: &u8| match byte {
        0x80..0xa0 => LATIN1_FROM_0X80[usize::from(byte - 0x80)],
        _ => char::from(byte),
    };
    let known = Collation::resolve(CollationId::from(collation));
    let text: Option<String> = match known.charset() {
        "utf8mb4" | "utf8mb3" | "utf8" | "binary" => return Ok(bytes.to_vec()),
        "latin1" => Some(bytes.iter().map(latin1).collect()),
        "ucs2" | "utf16" => utf16(u16::from_be_bytes),
        "utf16le" => utf16(u16::from_le_bytes),
        "utf32" => utf32(),
        // It has letters in place of some of ASCII's signs.
        "swe7" => None,
        _ if bytes.is_ascii() => return Ok(bytes.to_vec()),
        _ => None,
    };
    text.map(String::into_bytes).ok_or_else(|| {
        let charset = known.charset();
        format!("its text in {charset} cannot be turned into UTF-8; Row::cells has the bytes")
    })
}

/// A date or a time as the server prints it.
fn temporal_text(value: &Value, column: &Column) -> Option<String> {
    let (whole, microseconds) = match *value {
        Value::Date(year, month, day, hour, minute, second, microseconds) => {
            let date = format!("{year:04}-{month:02}-{day:02}");
            if matches!(
                column.column_type(),
                ColumnType::MYSQL_TYPE_DATE | ColumnType::MYSQL_TYPE_NEWDATE
            ) {
                return Some(date);
            }
            (format!("{date} {hour:02}:{minute:02}:{second:02}"), microseconds)
        }
        Value::Time(is_negative, days, hours, minutes, seconds, microseconds) => {
            let sign = if is_negative { "-" } else { "" };
            let hours = u64::from(days) * 24 + u64::from(hours);
            (format!("{sign}{hours:02}:{minutes:02}:{seconds:02}"), microseconds)
        }
        _ => return None,
    };
    Some(match usize::from(column.metadata[0]) {
        0 => whole,
        digits => format!("{whole}.{:.digits$}", format!("{microseconds:06}")),
    })
}
