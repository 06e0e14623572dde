//! The `[store]` section: opens the data folder for the other plugins, and looks after it.

use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use gtid_harness::{
    ConfigError, Context, Manifest, OptionSpec, Plugin, PluginResult, Section, SectionContext,
};
use gtid_rpl_info::{ChannelName, Position, SourceRow};
use parking_lot::Mutex;

use super::error::StoreError;
use super::handle::{Options, Store};
use super::journal::Journal;
use super::name::DEFAULT_BASE;
use super::patrol::Patrol;
use super::purge::Retention;
use crate::status::{BinlogSettings, SourceStatus, Status};
use crate::{VERSION, registry, settings};

/// How often old logs are purged, some others are looked at, and the journal is brought up to date.
const UPKEEP_PERIOD: Duration = Duration::from_secs(1);

/// MySQL's own bounds. They keep the 32-bit positions in events from wrapping.
const FILE_SIZES: std::ops::RangeInclusive<u64> = 4096..=1 << 30;

pub(crate) fn plugin() -> impl Plugin {
    StorePlugin { open: None }
}

struct StorePlugin {
    open: Option<OpenStore>,
}

struct OpenStore {
    store: Arc<Store>,
    journal: Arc<Journal>,
    status: Arc<Status>,
    retention: Retention,
    saved_variables: Mutex<BinlogSettings>,
}

impl Plugin for StorePlugin {
    fn manifest(&self) -> Manifest {
        Manifest::new("store", VERSION)
            .option(OptionSpec::new("max_file_size").default_value("256M"))
            .option(OptionSpec::new("log_name").default_value(DEFAULT_BASE))
            .option("max_total_size")
            .option("max_age")
            .option("server_id")
    }

    fn init(&mut self, cx: &Context) -> PluginResult {
        let (options, retention) = read_options(cx.only_section()?)?;
        let (store, journal) = Store::open(cx.folders().data(), options)?;
        tracing::info!(
            "server {} (id {}) has {} logs; executed: [{}]; purged: [{}]",
            store.server_uuid(),
            store.server_id(),
            store.files().len(),
            store.state.executed(),
            store.state.purged(),
        );
        store.inspect_suspects()?;
        let (status, variables) = (Arc::<Status>::default(), store.load_variables()?);
        status.update_source(|source| source.binlog = variables.clone());
        let open = OpenStore {
            store: store.into(),
            journal: journal.into(),
            status,
            saved_variables: variables.into(),
            retention,
        };
        registry::offer(cx.registry(), "store", &open.store)?;
        registry::offer(cx.registry(), "status", &open.status)?;
        registry::offer(cx.registry(), "journal", &open.journal)?;
        self.open = Some(open);
        Ok(())
    }

    fn start(&self, cx: &SectionContext) -> PluginResult {
        let Some(open) = &self.open else { return Ok(()) };
        let (mut last_complaint, mut patrol) = (None, Patrol::default());
        loop {
            let retained = open.store.retain(open.retention, SystemTime::now());
            let complaint = match open.save().and(patrol.round(&open.store)).and(retained) {
                Ok(purged) => purged.held.map(|held| held.to_string()),
                Err(error) => Some(error.to_string()),
            };
            if let Some(complaint) = complaint.as_ref().filter(|_| complaint != last_complaint) {
                tracing::warn!("{complaint}");
            }
            last_complaint = complaint;
            if cx.wait_for_stop_within(UPKEEP_PERIOD) {
                return Ok(());
            }
        }
    }

    fn stop(&self, _: &SectionContext) -> PluginResult {
        self.open.iter().for_each(|open| open.store.close());
        Ok(())
    }

    fn deinit(&mut self, _: &Context) -> PluginResult {
        Ok(self.open.take().map_or(Ok(()), |open| open.save())?)
    }
}

pub(super) fn read_options(section: Section<'_>) -> Result<(Options, Retention), ConfigError> {
    let max_file_size =
        settings::size(section, "max_file_size")?.filter(|size| FILE_SIZES.contains(size));
    let options = Options {
        server_id: section.parse_optional("server_id")?.map(NonZeroU32::get),
        max_file_size: max_file_size
            .ok_or_else(|| section.invalid("max_file_size", "it must be from 4K to 1G"))?,
        log_name: section.parse("log_name")?,
    };
    let retention = Retention {
        max_age: settings::duration(section, "max_age")?,
        max_total_size: settings::size(section, "max_total_size")?,
    };
    // To MySQL's options 0 means "no limit", and here it would delete all history.
    if retention.max_total_size.is_some_and(|total| total < options.max_file_size) {
        let why = "it is below max_file_size; leave it out for no limit";
        return Err(section.invalid("max_total_size", why));
    }
    Ok((options, retention))
}

impl OpenStore {
    /// Writes down what is known of the source.
    fn save(&self) -> Result<(), StoreError> {
        let (source, mut saved) = (self.status.source(), self.saved_variables.lock());
        let variables = source.binlog.clone();
        self.journal.save(self.store.state.executed(), source_row(source))?;
        if variables != *saved {
            self.store.save_variables(&variables)?;
            *saved = variables;
        }
        Ok(())
    }
}

/// `None` unless that source has sent something.
fn source_row(status: SourceStatus) -> Option<SourceRow> {
    let mut row = SourceRow::new(ChannelName::default());
    row.source_uuid = Some(status.server_uuid.filter(|_| !status.file.is_empty())?);
    row.received = Position::new(status.file, status.position);
    (row.host, row.port, row.user) = (status.host, status.port, status.user);
    row.auto_position = true;
    Some(row)
}
