//! One column's value. `mysql_common` decodes it; this file keeps bad input from its panics, and corrects what it gets wrong.

use std::io;

use mysql_common::Value;
use mysql_common::binlog::misc::my_timestamp_from_binary;
use mysql_common::binlog::value::BinlogValue;
use mysql_common::constants::ColumnType;
use mysql_common::io::ParseBuf;

use super::error::invalid;
use super::{Cell, Column, decimal, json};

const BINARY_COLLATION: u16 = 63;

pub(super) fn decode(
    column: &Column,
    is_edits: bool,
    input: &mut ParseBuf<'_>,
) -> io::Result<Cell> {
    use ColumnType::*;
    let (column_type, [first, second]) = (column.column_type(), column.metadata);
    let is_unsigned = column.is_unsigned() == Some(true);
    let value = match column_type {
        MYSQL_TYPE_JSON => {
            let bytes = input.checked_eat_u32_str().ok_or(io::ErrorKind::UnexpectedEof)?;
            if is_edits {
                return json::edits(bytes).map(Cell::JsonEdits);
            }
            Value::Bytes(json::text(bytes)?)
        }
        // It does not extend the sign.
        MYSQL_TYPE_INT24 if !is_unsigned => {
            let [low, middle, high]: [u8; 3] = input.parse(())?;
            Value::Int((i32::from_le_bytes([0, low, middle, high]) >> 8).into())
        }
        // It reads the year 0 as 1900.
        MYSQL_TYPE_YEAR => match input.parse::<[u8; 1]>(())? {
            [0] => Value::Int(0),
            [year] => Value::Int(1900 + i64::from(year)),
        },
        MYSQL_TYPE_TIMESTAMP2 => {
            let (seconds, microseconds) = my_timestamp_from_binary(input, first)?;
            utc(seconds.cast_unsigned(), microseconds.cast_unsigned())
        }
        MYSQL_TYPE_TIMESTAMP => utc(u32::from_le_bytes(input.parse(())?), 0),
        // It overflows on a negative time with one or two fractional digits, but reads the same time with four.
        MYSQL_TYPE_TIME2 if matches!(first, 1 | 2) => {
            let [high, middle, low, hundredths]: [u8; 4] = input.parse(())?;
            let borrow = if high < 0x80 && hundredths > 0 { 256 } else { 0 };
            let [upper, lower] = ((i16::from(hundredths) - borrow) * 100).to_be_bytes();
            plain(column_type, &[4], false, &mut ParseBuf(&[high, middle, low, upper, lower]))?
        }
        // It loses the sign, and hours past 255. The type is left in tables that were made before MySQL 5.6.4.
        MYSQL_TYPE_TIME => {
            let [low, middle, high]: [u8; 3] = input.parse(())?;
            let signed = i32::from_le_bytes([0, low, middle, high]) >> 8;
            let digits = signed.unsigned_abs();
            let (hours, minutes, seconds) = (digits / 10_000, digits / 100 % 100, digits % 100);
            Value::Time(signed < 0, hours / 24, (hours % 24) as u8, minutes as u8, seconds as u8, 0)
        }
        // The first bit says "not negative", and its arithmetic overflows without it.
        MYSQL_TYPE_DATETIME2 if input.0.first().is_some_and(|&byte| byte < 0x80) => {
            return Err(invalid("a date is negative"));
        }
        MYSQL_TYPE_SET if second <= 8 => {
            let bytes: &[u8] = input.parse(second.into())?;
            let bits = bytes.iter().rfold(0, |bits, &byte| bits << 8 | u64::from(byte));
            i64::try_from(bits).map_or(Value::UInt(bits), Value::Int)
        }
        MYSQL_TYPE_STRING if column.collation() == Some(BINARY_COLLATION) => {
            let mut value = plain(column_type, &column.metadata, false, input)?;
            // The log leaves out the padding, which is part of a binary value.
            if let Value::Bytes(bytes) = &mut value {
                bytes.resize(bytes.len().max(second.into()), 0);
            }
            value
        }
        MYSQL_TYPE_NEWDECIMAL => {
            decimal::check(first, second, input.0)?;
            plain(column_type, &column.metadata, is_unsigned, input)?
        }
        _ => plain(column_type, &column.metadata, is_unsigned, input)?,
    };
    Ok(Cell::Value(value))
}

fn plain(
    column_type: ColumnType,
    metadata: &[u8],
    is_unsigned: bool,
    input: &mut ParseBuf<'_>,
) -> io::Result<Value> {
    // Its parser wants the metadata to live as long as the input.
    let mut rest = ParseBuf(input.0);
    let value = rest.parse((column_type, metadata, is_unsigned, false))?;
    input.skip(input.len() - rest.len());
    match value {
        BinlogValue::Value(value) => Ok(value),
        _ => Err(invalid("it holds JSON, but is not of that type")),
    }
}

/// The calendar's reading of a time since 1970, of which 0 stands for MySQL's zero date.
fn utc(seconds: u32, microseconds: u32) -> Value {
    if seconds == 0 {
        return Value::Date(0, 0, 0, 0, 0, 0, 0);
    }
    // Years are counted from 1 March 1968, so that every fourth ends in a leap day. MySQL's timestamps end before 2100.
    let days = seconds / 86_400 + 671;
    let years = (4 * days + 3) / 1461;
    let day_of_year = days - 1461 * years / 4;
    let months = (5 * day_of_year + 2) / 153;
    let day = day_of_year - (153 * months + 2) / 5 + 1;
    let (year, month) = (1968 + years + (months + 2) / 12, (months + 2) % 12 + 1);
    let [hour, minute, second] =
        [seconds / 3600 % 24, seconds / 60 % 60, seconds % 60].map(|n| n as u8);
    Value::Date(year as u16, month as u8, day as u8, hour, minute, second, microseconds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timestamps_agree_with_counting_the_days() {
        let mut seconds = 3723;
        for year in 1970..2100 {
            let february = if year % 4 == 0 { 29 } else { 28 };
            for (month, days) in (1..).zip([31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]) {
                for day in 1..=days {
                    assert_eq!(utc(seconds, 4), Value::Date(year, month, day, 1, 2, 3, 4));
                    seconds += 86_400;
                }
            }
        }
    }
}
