//! MySQL's binary JSON as text.
//!
//! `mysql_common` reads the parts. Its own conversions refuse or quote decimals, reorder keys, and recurse without a limit.

use std::io::{self, Write};

use mysql_common::binlog::jsonb::{
    Array, ComplexValue, JsonDom, JsonNumber, JsonScalar, Object, OpaqueValue, StorageFormat, Value,
};
use mysql_common::binlog::jsondiff::JsonDiffOperation;
use mysql_common::constants::ColumnType;
use mysql_common::io::ParseBuf;

use super::error::invalid;
use super::{JsonEdit, decimal};

/// MySQL allows 100.
const MAX_DEPTH: usize = 150;

/// Writes a document as the server prints it.
pub(super) fn text(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let mut writer = Writer { text: Vec::with_capacity(bytes.len()), budget: bytes.len() + 1 };
    writer.value(ParseBuf(bytes).parse(())?, 0)?;
    Ok(writer.text)
}

pub(super) fn edits(bytes: &[u8]) -> io::Result<Vec<JsonEdit>> {
    let (mut input, mut edits) = (ParseBuf(bytes), Vec::new());
    let string = |bytes| String::from_utf8(bytes).map_err(|_| not_utf8());
    while let Some(operation) = input.checked_eat_u8() {
        let mut field = || input.checked_eat_lenenc_str().ok_or(io::ErrorKind::UnexpectedEof);
        let path = string(field()?.to_vec())?;
        let mut value = || string(text(field()?)?);
        edits.push(match JsonDiffOperation::try_from(operation).map_err(io::Error::other)? {
            JsonDiffOperation::REPLACE => JsonEdit::Replace { path, value: value()? },
            JsonDiffOperation::INSERT => JsonEdit::Insert { path, value: value()? },
            JsonDiffOperation::REMOVE => JsonEdit::Remove { path },
        });
    }
    Ok(edits)
}

struct Writer {
    text: Vec<u8>,
    /// How many bytes of input are unaccounted for. Parts that overlap could make a small document print without end.
    budget: usize,
}

impl Writer {
    fn value(&mut self, value: Value<'_>, depth: usize) -> io::Result<()> {
        if depth > MAX_DEPTH {
            return Err(invalid(format!("JSON is nested more than {MAX_DEPTH} deep")));
        }
        self.spend(1)?;
        match value {
            Value::Null => write!(self.text, "null"),
            Value::Bool(value) => write!(self.text, "{value}"),
            Value::I16(value) => write!(self.text, "{value}"),
            Value::U16(value) => write!(self.text, "{value}"),
            Value::I32(value) => write!(self.text, "{value}"),
            Value::U32(value) => write!(self.text, "{value}"),
            Value::I64(value) => write!(self.text, "{value}"),
            Value::U64(value) => write!(self.text, "{value}"),
            Value::F64(value) if value.is_finite() => write!(self.text, "{value:?}"),
            Value::F64(_) => Err(invalid("JSON holds a number that is not finite")),
            Value::String(string) => self.string(string.str_raw()),
            Value::SmallArray(array) => self.array(&array, depth),
            Value::LargeArray(array) => self.array(&array, depth),
            Value::SmallObject(object) => self.object(&object, depth),
            Value::LargeObject(object) => self.object(&object, depth),
            Value::Opaque(opaque) => self.opaque(opaque),
        }
    }

    fn array<T: StorageFormat>(
        &mut self,
        array: &ComplexValue<'_, T, Array>,
        depth: usize,
    ) -> io::Result<()> {
        self.text.push(b'[');
        for (count, element) in array.iter().enumerate() {
            self.text.extend_from_slice(if count == 0 { b"" } else { b", " });
            self.value(element?, depth + 1)?;
        }
        self.text.write_all(b"]")
    }

    fn object<T: StorageFormat>(
        &mut self,
        object: &ComplexValue<'_, T, Object>,
        depth: usize,
    ) -> io::Result<()> {
        self.text.push(b'{');
        for (count, member) in object.iter().enumerate() {
            let (key, value) = member?;
            self.text.extend_from_slice(if count == 0 { b"" } else { b", " });
            self.string(key.value_raw())?;
            self.text.extend_from_slice(b": ");
            self.value(value, depth + 1)?;
        }
        self.text.write_all(b"}")
    }

    fn string(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.spend(bytes.len())?;
        let string = std::str::from_utf8(bytes).map_err(|_| not_utf8())?;
        Ok(serde_json::to_writer(&mut self.text, string)?)
    }

    /// A value of one of SQL's types.
    fn opaque(&mut self, opaque: OpaqueValue<'_>) -> io::Result<()> {
        use ColumnType::*;
        self.spend(opaque.data_raw().len())?;
        match (opaque.value_type(), opaque.data_raw()) {
            (MYSQL_TYPE_NEWDECIMAL, [precision, scale, digits @ ..]) => {
                decimal::check(*precision, *scale, digits)?;
            }
            (
                MYSQL_TYPE_DATE | MYSQL_TYPE_TIME | MYSQL_TYPE_DATETIME | MYSQL_TYPE_TIMESTAMP,
                packed,
            ) if packed.starts_with(&i64::MIN.to_le_bytes()) => {
                return Err(invalid("JSON holds an impossible time"));
            }
            _ => {}
        }
        match Value::Opaque(opaque).parse()? {
            JsonDom::Scalar(JsonScalar::Number(JsonNumber::Decimal(number))) => {
                write!(self.text, "{number}")
            }
            other => Ok(serde_json::to_writer(&mut self.text, &serde_json::Value::from(other))?),
        }
    }

    fn spend(&mut self, bytes: usize) -> io::Result<()> {
        let left = self.budget.checked_sub(bytes);
        self.budget = left.ok_or_else(|| invalid("parts of a JSON document overlap"))?;
        Ok(())
    }
}

fn not_utf8() -> io::Error {
    invalid("JSON holds text that is not UTF-8")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Arrays in arrays, each of which lists the next one `width` times.
    fn nested(depth: usize, width: u16) -> Vec<u8> {
        const SMALL_ARRAY: u8 = 2;
        let header = 4 + 3 * width;
        let mut array = vec![0, 0, 4, 0];
        for _ in 0..depth {
            let sizes = [width, header + array.len() as u16].map(u16::to_le_bytes).concat();
            array = [sizes, [SMALL_ARRAY, header as u8, 0].repeat(width.into()), array].concat();
        }
        [vec![SMALL_ARRAY], array].concat()
    }

    #[test]
    fn depth_and_expansion_are_bounded() {
        assert_eq!(text(&nested(2, 1)).unwrap(), b"[[[]]]");
        assert!(text(&nested(100, 1)).is_ok());
        assert!(text(&nested(5000, 1)).unwrap_err().to_string().contains("deep"));
        assert!(text(&nested(90, 2)).unwrap_err().to_string().contains("overlap"));
    }
}
