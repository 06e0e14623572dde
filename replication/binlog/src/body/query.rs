//! Statements that are logged as text.

use crate::{Body, Event, EventError, EventType};

/// A statement and its default schema, in the character set of the session that ran it.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[doc(alias = "Query_event")]
pub struct Query<'a> {
    schema: &'a [u8],
    statement: &'a [u8],
}

impl<'a> Query<'a> {
    /// A statement that runs with default session settings.
    ///
    /// # Panics
    ///
    /// If `schema` is longer than 255 bytes, which no name in MySQL is.
    pub fn new(schema: &'a [u8], statement: &'a [u8]) -> Self {
        assert!(schema.len() <= u8::MAX.into(), "a schema's name has at most 255 bytes");
        Self { schema, statement }
    }

    /// Reads schema and statement, and skips the session settings.
    ///
    /// # Errors
    ///
    /// If the event is of another type, or too short.
    #[inline(always)]
    pub fn decode(event: &Event<'a>) -> Result<Self, EventError> {
        let mut fields = event.fields(|found| found == EventType::QUERY, "a Query event")?;
        let [.., schema_len, _, _, settings_low, settings_high] = fields.array::<13>()?;
        fields.bytes(u16::from_le_bytes([settings_low, settings_high]).into())?;
        let schema = fields.bytes(schema_len.into())?;
        if fields.byte()? != 0 {
            return Err(fields.malformed("the schema's name does not end where its length says"));
        }
        Ok(Self { schema, statement: fields.rest() })
    }

    /// The default schema; empty if there was none.
    pub fn schema(&self) -> &'a [u8] {
        self.schema
    }

    /// The statement, or its start if the event was not [whole](Event::is_whole).
    #[inline]
    pub fn statement(&self) -> &'a [u8] {
        self.statement
    }
}

impl Body for Query<'_> {
    fn event_type(&self) -> EventType {
        EventType::QUERY
    }

    fn encode(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&[0; 8]); // Thread and duration.
        out.push(self.schema.len() as u8);
        out.extend_from_slice(&[0; 4]); // Error code and length of the settings.
        out.extend_from_slice(self.schema);
        out.push(0);
        out.extend_from_slice(self.statement);
    }
}
