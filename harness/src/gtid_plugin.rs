//! A plugin that keeps a [`GtidState`] across restarts.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use gtid_rpl_info::Store;
use gtid_state::GtidState;
use parking_lot::Mutex;

use crate::{
    Context, Manifest, OptionSpec, Plugin, PluginResult, Registry, SectionContext, ServiceError,
    Version,
};

/// Restores a [`GtidState`] from SQLite, offers it as a service, and saves it.
///
/// Its section is `[gtid_state]`, and plugins that use it declare `.requires("gtid_state")`.
///
/// | option | default | meaning |
/// | --- | --- | --- |
/// | `state_file` | `{data_folder}/gtid_state.db` | the database; a second server on it is refused |
/// | `checkpoint_interval` | `1s` | how often changes are saved |
///
/// At `stop` the state is [closed](GtidState::close), which ends all waits. Commits still work, and
/// `deinit` saves them. A crash forgets the commits since the last checkpoint, so a server that
/// must not repeat one adds those from its own log, or writes GTIDs with its data.
///
/// A plugin in a shared library cannot hold the state. It can call the endpoint `gtid_executed`,
/// which answers with the executed set as text.
///
/// ```
/// use gtid_harness::{Config, Context, GtidStatePlugin, Loader, Manifest, Plugin, PluginResult};
/// # use gtid_harness::{ShutdownReason, Version};
///
/// struct Reporter;
///
/// impl Plugin for Reporter {
///     fn manifest(&self) -> Manifest {
///         Manifest::new("reporter", Version::new(1, 0, 0)).requires("gtid_state")
///     }
///
///     fn init(&mut self, cx: &Context) -> PluginResult {
///         println!("executed: {}", GtidStatePlugin::state(cx.registry())?.executed());
///         cx.request_shutdown(ShutdownReason::Requested);
///         Ok(())
///     }
/// }
///
/// # let folder = tempfile::tempdir()?;
/// let mut config = Config::new();
/// config.set("DEFAULT", "data_folder", folder.path().to_str().unwrap())?;
/// config.add_section("reporter")?;
/// let mut loader = Loader::new("server", config);
/// loader.link(GtidStatePlugin::new()).link(Reporter);
/// loader.run()?;
/// # Ok::<(), gtid_harness::BoxError>(())
/// ```
#[derive(Debug, Default)]
pub struct GtidStatePlugin(Option<OpenState>);

#[derive(Debug)]
struct OpenState {
    state: GtidState,
    store: Mutex<Store>,
    interval: Duration,
    _lock: File,
}

impl GtidStatePlugin {
    /// The plugin, to be [linked](crate::Loader::link).
    pub fn new() -> Self {
        Self::default()
    }

    /// The state that the plugin has registered as the service `gtid_state`.
    ///
    /// # Errors
    ///
    /// The plugin is not initialised, or the caller is in a shared library.
    pub fn state(registry: &Registry) -> Result<GtidState, ServiceError> {
        registry.acquire::<GtidState>("gtid_state").map(|state| GtidState::clone(&state))
    }
}

impl Plugin for GtidStatePlugin {
    fn manifest(&self) -> Manifest {
        Manifest::new("gtid_state", Version::new(1, 0, 0))
            .option(OptionSpec::new("state_file").default_value("{data_folder}/gtid_state.db"))
            .option(OptionSpec::new("checkpoint_interval").default_value("1s"))
    }

    fn init(&mut self, cx: &Context) -> PluginResult {
        let section = cx.only_section()?;
        let interval = section.parse::<humantime::Duration>("checkpoint_interval")?.into();
        if interval == Duration::ZERO {
            return Err(section.invalid("checkpoint_interval", "it must be above zero").into());
        }
        let path: PathBuf = section.parse("state_file")?;
        let lock = lock(&path).map_err(|why| format!("cannot use {path:?}: {why}"))?;
        let mut store = Store::open(&path)?;
        let state = store.restore_state()?;

        cx.registry().register("gtid_state.sqlite", Arc::new(state.clone()))?;
        let shown = state.clone();
        cx.registry().register_endpoint("gtid_executed.sqlite", move |_| {
            Ok(shown.executed().to_string().into())
        })?;
        self.0 = Some(OpenState { state, store: store.into(), interval, _lock: lock });
        Ok(())
    }

    fn start(&self, cx: &SectionContext) -> PluginResult {
        let Some(open) = &self.0 else { return Ok(()) };
        let mut saved = None;
        while !cx.wait_for_stop_within(open.interval) {
            // Read before the save, so that a commit in between causes another one.
            let current = Some((open.state.executed(), open.state.purged()));
            if current != saved {
                match open.save() {
                    Ok(()) => saved = current,
                    Err(error) => {
                        tracing::error!("a checkpoint failed, and will be tried again: {error}");
                    }
                }
            }
        }
        Ok(())
    }

    fn stop(&self, _: &SectionContext) -> PluginResult {
        self.0.iter().for_each(|open| open.state.close());
        Ok(())
    }

    fn deinit(&mut self, _: &Context) -> PluginResult {
        let Some(open) = self.0.take() else { return Ok(()) };
        // There was no `stop` if a later plugin's `init` failed.
        open.state.close();
        Ok(open.save()?)
    }
}

impl OpenState {
    /// Replaces rather than adds, so that a reset lasts.
    fn save(&self) -> Result<(), gtid_rpl_info::Error> {
        self.store.lock().replace_state(&self.state)
    }
}

/// Two servers on one state would hand out the same GTIDs.
fn lock(database: &Path) -> PluginResult<File> {
    fs::create_dir_all(database.parent().ok_or("it is not a file's name")?)?;
    let file =
        File::options().create(true).append(true).open(database.with_added_extension("lock"))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err("another server is using it".into()),
        Err(TryLockError::Error(error)) => Err(error.into()),
    }
}
