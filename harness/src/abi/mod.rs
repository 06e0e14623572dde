//! The boundary between a program and its shared libraries.
//!
//! Each side has its own copy of this crate, perhaps from another compiler and with another
//! allocator. So all that crosses is a [`Message`]: byte strings, which the receiver copies, and
//! handles to objects, which only the side that made them looks into or frees. [`raw`] has the C
//! types and, with the loading in [`library`], all the unsafe code.

#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod guest;
mod host;
#[expect(unsafe_code, reason = "loading a library runs its code")]
mod library;
mod log;
mod message;
#[expect(unsafe_code, reason = "the other side is called through C")]
mod raw;
mod transfer;

pub use guest::export;
pub(crate) use host::Library;
pub(crate) use library::LibraryError;
use message::{Message, Operation};
pub use raw::{Descriptor, Handle};

/// Makes a crate with `crate-type = ["cdylib"]` a plugin that a [`Loader`](crate::Loader) can load.
///
/// The expression makes the [`Plugin`](crate::Plugin), once for each section name that uses the
/// library. The plugin runs as if it were linked, with these differences:
///
/// - The only services that it can offer or use are [`Endpoint`](crate::Endpoint)s.
/// - Of its errors, only the text reaches the program.
/// - Its `tracing` events reach the program's log, but its spans do not.
///
/// The library need not come from the same compiler as the program. It must not be built with
/// `panic = "abort"`, or a panic ends the process instead of failing the plugin.
///
/// ```
/// use gtid_harness::{Context, Manifest, Plugin, PluginResult, Version};
///
/// struct Shout;
///
/// impl Plugin for Shout {
///     fn manifest(&self) -> Manifest {
///         Manifest::new("shout", Version::new(1, 0, 0))
///     }
///
///     fn init(&mut self, cx: &Context) -> PluginResult {
///         cx.registry().register_endpoint("filter.shout", |text| Ok(text.to_ascii_uppercase()))?;
///         Ok(())
///     }
/// }
///
/// gtid_harness::export_plugin!(Shout);
/// ```
#[macro_export]
macro_rules! export_plugin {
    ($plugin:expr $(,)?) => {
        #[doc(hidden)]
        #[unsafe(no_mangle)]
        pub static GTID_HARNESS_PLUGIN: $crate::__private::Descriptor = {
            extern "C" fn __gtid_harness_create() -> $crate::__private::Handle {
                $crate::__private::export(|| $plugin)
            }
            $crate::__private::Descriptor::new(__gtid_harness_create)
        };
    };
}
