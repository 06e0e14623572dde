//! The section's options, and its two threads.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use gtid_archive::Bucket;
use gtid_harness::{Context, Manifest, OptionSpec, Plugin, PluginResult, SectionContext};
use parking_lot::Mutex;

use super::shared::Archive;
use super::uploader::Uploader;
use crate::status::ArchiveStatus;
use crate::{VERSION, services, settings};

/// How long the relay's start and its stop wait for the bucket.
const PATIENCE: Duration = Duration::from_secs(10);

pub(crate) fn plugin() -> impl Plugin {
    ArchivePlugin(None)
}

/// Holds something between `init` and `deinit`.
struct ArchivePlugin(Option<Running>);

struct Running {
    archive: Arc<Archive>,
    uploader: Mutex<Uploader>,
    max_age: Option<Duration>,
}

impl Plugin for ArchivePlugin {
    fn manifest(&self) -> Manifest {
        Manifest::new("archive", VERSION)
            .requires("store")
            .option("url")
            .option(OptionSpec::new("max_delay").default_value("60s"))
            .option("max_age")
    }

    fn init(&mut self, cx: &Context) -> PluginResult {
        let section = cx.only_section()?;
        let max_delay = settings::duration(section, "max_delay")?
            .ok_or_else(|| section.invalid("max_delay", "it must be set"))?;
        let max_age = settings::duration(section, "max_age")?;
        let bucket = Bucket::open(section.require("url")?.as_str())?;

        let (store, status) = (services::store(cx.registry())?, services::status(cx.registry())?);
        if store.is_empty() {
            bucket.set_deadline(Some(Instant::now() + PATIENCE));
            super::first_log::write(&store, &bucket, cx.folders().data())?;
            bucket.set_deadline(None);
        }
        status.update_archive(|archive| *archive = Some(ArchiveStatus::new(&bucket, max_delay)));
        let archive = Arc::new(Archive::new(store, bucket, status, cx.folders().data()));
        services::register_history(cx.registry(), Arc::new(Arc::clone(&archive)))?;
        // Its hold on the logs must be there before retention starts.
        let uploader = Mutex::new(Uploader::new(Arc::clone(&archive), max_delay));
        self.0 = Some(Running { archive, uploader, max_age });
        Ok(())
    }

    fn start(&self, cx: &SectionContext) -> PluginResult {
        let Some(Running { archive, uploader, max_age }) = &self.0 else { return Ok(()) };
        thread::scope(|scope| {
            let upkeep = thread::Builder::new().name("archive-upkeep".into());
            upkeep.spawn_scoped(scope, || super::upkeep::run(archive, *max_age, cx))?;
            // Where cores are short, intake goes first. Only on Linux is this the thread's own value.
            #[cfg(target_os = "linux")]
            let _ = rustix::process::nice(10);
            uploader.lock().run(cx);
            Ok(())
        })
    }

    fn stop(&self, _: &SectionContext) -> PluginResult {
        if let Some(Running { archive, .. }) = &self.0 {
            archive.bucket.set_deadline(Some(Instant::now() + PATIENCE));
        }
        Ok(())
    }

    /// Intake has ended by now, so this upload leaves nothing out.
    fn deinit(&mut self, _: &Context) -> PluginResult {
        if let Some(running) = self.0.take() {
            running.uploader.into_inner().finish();
        }
        Ok(())
    }
}
