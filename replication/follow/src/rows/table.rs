//! Tables, as `Table_map` events describe them.

use std::collections::HashMap;
use std::sync::Arc;
use std::{fmt, io};

use mysql_common::binlog::BinlogCtx;
use mysql_common::binlog::consts::{BinlogVersion, EventType, OptionalMetadataFieldType as Field};
use mysql_common::binlog::events::{FormatDescriptionEvent, TableMapEvent};
use mysql_common::constants::ColumnType;
use mysql_common::io::ParseBuf;
use parking_lot::Mutex;

use super::error::invalid;

/// Four times what MySQL allows.
const MAX_COLUMNS: u64 = 16_384;
/// How many bytes of `Table_map` events the cache remembers.
const CACHE_SIZE: usize = 1 << 20;

/// A table, as it was defined when its rows changed.
///
/// Names of columns, labels and the primary key are logged only with `binlog_row_metadata=FULL`, from MySQL 8.0 on.
#[derive(Clone, Debug, Eq, PartialEq)]
#[doc(alias = "Table_map_event")]
pub struct Table {
    schema: String,
    name: String,
    columns: Vec<Column>,
    primary_key: Vec<usize>,
}

impl Table {
    /// The schema, or database.
    pub fn schema(&self) -> &str {
        &self.schema
    }

    /// The table's own name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The columns, in order.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The positions of the primary key's columns. Empty if there is none, or it is not logged.
    pub fn primary_key(&self) -> &[usize] {
        &self.primary_key
    }

    fn decode(body: &[u8]) -> io::Result<Self> {
        let format = FormatDescriptionEvent::new(BinlogVersion::Version4);
        let context = BinlogCtx::new(body.len(), &format, EventType::TABLE_MAP_EVENT as u8);
        let map: TableMapEvent<'_> = ParseBuf(body).parse(context)?;
        if map.columns_count() > MAX_COLUMNS {
            return Err(invalid(format!("a table cannot have {} columns", map.columns_count())));
        }
        let columns = (0..map.columns_count() as usize).map(|at| Column::decode(&map, at));
        let mut table = Self {
            schema: map.database_name().into_owned(),
            name: map.table_name().into_owned(),
            columns: columns.collect::<io::Result<_>>()?,
            primary_key: Vec::new(),
        };
        // `mysql_common` refuses fields that it does not know, and allocates for labels by a count that it has not checked.
        let mut fields = optional_fields(body).ok_or(io::ErrorKind::UnexpectedEof)?;
        while let Some(field) = fields.checked_eat_u8() {
            let value = fields.checked_eat_lenenc_str().ok_or(io::ErrorKind::UnexpectedEof)?;
            if let Ok(field) = Field::try_from(field) {
                let read = table.read_field(field, ParseBuf(value));
                read.ok_or_else(|| {
                    invalid(format!("its field {field:?} does not fit its columns"))
                })?;
            }
        }
        Ok(table)
    }

    fn read_field(&mut self, field: Field, mut value: ParseBuf<'_>) -> Option<()> {
        let text = |value: &mut ParseBuf<'_>| {
            Some(String::from_utf8_lossy(value.checked_eat_lenenc_str()?).into_owned())
        };
        let collation = |value: &mut ParseBuf<'_>| value.checked_eat_lenenc_int()?.try_into().ok();
        match field {
            Field::SIGNEDNESS => {
                for (at, column) in self.those(ColumnType::is_numeric_type).enumerate() {
                    column.is_unsigned = Some(value.0.get(at / 8)? & (0x80 >> (at % 8)) != 0);
                }
            }
            Field::DEFAULT_CHARSET => {
                let mut columns: Vec<_> = self.those(has_collation).collect();
                let default = collation(&mut value)?;
                columns.iter_mut().for_each(|column| column.collation = Some(default));
                while !value.is_empty() {
                    let at = usize::try_from(value.checked_eat_lenenc_int()?).ok()?;
                    columns.get_mut(at)?.collation = Some(collation(&mut value)?);
                }
            }
            Field::COLUMN_CHARSET => {
                for column in self.those(has_collation) {
                    column.collation = Some(collation(&mut value)?);
                }
            }
            Field::COLUMN_NAME => {
                for column in &mut self.columns {
                    column.name = Some(text(&mut value)?);
                }
            }
            Field::ENUM_STR_VALUE | Field::SET_STR_VALUE => {
                let is_set = field == Field::SET_STR_VALUE;
                let kind = if is_set { ColumnType::is_set_type } else { ColumnType::is_enum_type };
                for column in self.those(kind) {
                    let count = value.checked_eat_lenenc_int().filter(|&count| count <= 65_535)?;
                    let labels = (0..count).map(|_| Some(value.checked_eat_lenenc_str()?.to_vec()));
                    column.labels = labels.collect::<Option<_>>()?;
                }
            }
            Field::SIMPLE_PRIMARY_KEY | Field::PRIMARY_KEY_WITH_PREFIX => {
                while !value.is_empty() {
                    let at = usize::try_from(value.checked_eat_lenenc_int()?).ok()?;
                    self.columns.get(at)?;
                    self.primary_key.push(at);
                    if field == Field::PRIMARY_KEY_WITH_PREFIX {
                        value.checked_eat_lenenc_int()?;
                    }
                }
            }
            _ => {}
        }
        Some(())
    }

    fn those(&mut self, kind: fn(&ColumnType) -> bool) -> impl Iterator<Item = &mut Column> {
        self.columns.iter_mut().filter(move |column| kind(&column.column_type))
    }
}

/// `schema.name`, for people to read.
impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.schema.escape_debug(), self.name.escape_debug())
    }
}

fn has_collation(column_type: &ColumnType) -> bool {
    column_type.is_character_type() || column_type.is_vector_type()
}

/// What follows the columns in a `Table_map` event.
fn optional_fields(body: &[u8]) -> Option<ParseBuf<'_>> {
    let mut body = ParseBuf(body.get(8..)?);
    for _schema_then_name in 0..2 {
        body.checked_eat_u8_str()?;
        body.checked_eat_u8()?;
    }
    let types = body.checked_eat_lenenc_str()?;
    let _metadata = body.checked_eat_lenenc_str()?;
    let _nullable = body.checked_eat(types.len().div_ceil(8))?;
    Some(body)
}

/// A column of a [`Table`].
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Column {
    name: Option<String>,
    column_type: ColumnType,
    /// Lengths and precisions, by which its values are decoded.
    pub(super) metadata: [u8; 2],
    is_unsigned: Option<bool>,
    collation: Option<u16>,
    labels: Vec<Vec<u8>>,
}

impl Column {
    /// The name, if it is logged.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The type, as the log has it: `TEXT` is a blob with a collation, and `DATETIME` is `MYSQL_TYPE_DATETIME2`.
    pub fn column_type(&self) -> ColumnType {
        self.column_type
    }

    /// Whether a numeric column is unsigned.
    ///
    /// MySQL 5.7 does not log this. Its integers are read as signed, so 255 in a `TINYINT UNSIGNED` arrives as -1, and only the
    /// table's definition can tell the two apart.
    pub fn is_unsigned(&self) -> Option<bool> {
        self.is_unsigned
    }

    /// The id of a text or binary column's collation, from MySQL 8.0 on. It is 63 for binary ones.
    pub fn collation(&self) -> Option<u16> {
        self.collation
    }

    /// The labels of an `ENUM` or `SET`, in the column's character set. Empty if they are not logged.
    pub fn labels(&self) -> &[Vec<u8>] {
        &self.labels
    }

    fn decode(map: &TableMapEvent<'_>, at: usize) -> io::Result<Self> {
        let unknown = || invalid(format!("column {at} has an unknown type"));
        // Only MySQL 8.0.17 logs these, and `mysql_common` reads their metadata by unbounded recursion.
        if map.get_raw_column_type(at) == Ok(Some(ColumnType::MYSQL_TYPE_TYPED_ARRAY)) {
            return Err(unknown());
        }
        let column_type = map.get_column_type(at).ok().flatten().ok_or_else(unknown)?;
        let logged = map.get_column_metadata(at).ok_or(io::ErrorKind::UnexpectedEof)?;
        let metadata = [0, 1].map(|byte| logged.get(byte).copied().unwrap_or(0));
        let labels = Vec::new();
        Ok(Self { name: None, column_type, metadata, is_unsigned: None, collation: None, labels })
    }
}

/// Every statement describes its tables anew, and decoding that costs more than its rows do.
#[derive(Debug, Default)]
pub(crate) struct TableCache(Mutex<Cached>);

#[derive(Debug, Default)]
struct Cached {
    /// By the whole description, since a table's id means nothing after a failover.
    tables: HashMap<Box<[u8]>, Arc<Table>>,
    size: usize,
}

impl TableCache {
    pub(super) fn decode(&self, body: &[u8]) -> io::Result<Arc<Table>> {
        if let Some(table) = self.0.lock().tables.get(body) {
            return Ok(Arc::clone(table));
        }
        let table = Arc::new(Table::decode(body)?);
        let mut cached = self.0.lock();
        if cached.size + body.len() > CACHE_SIZE {
            *cached = Cached::default();
        }
        cached.size += body.len();
        cached.tables.insert(body.into(), Arc::clone(&table));
        Ok(table)
    }
}
