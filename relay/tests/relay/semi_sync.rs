//! A source's semi-synchronous plugin, under either of its names.

use gtid_testkit::mysql::{Queryable, Server};

/// In milliseconds: as good as for ever.
const TIMEOUT: u32 = u32::MAX;

pub(crate) struct Plugin(&'static str);

impl Plugin {
    pub(crate) const NEW: Self = Self("source");

    pub(crate) fn all_of(server: &Server) -> Vec<Self> {
        let (version, old) = (server.version(), Self("master"));
        let has = [(old, version < (9, 0, 0)), (Self::NEW, version >= (8, 0, 26))];
        has.into_iter().filter_map(|(plugin, has_it)| has_it.then_some(plugin)).collect()
    }

    /// For a server that waits from its start.
    pub(crate) fn options(&self) -> [String; 3] {
        [
            format!("--plugin-load-add=semisync_{}.so", self.0),
            format!("--rpl-semi-sync-{}-timeout={TIMEOUT}", self.0),
            format!("--rpl-semi-sync-{}-enabled=ON", self.0),
        ]
    }

    pub(crate) fn install(&self, server: &Server) {
        let name = self.0;
        server.execute(&format!("INSTALL PLUGIN rpl_semi_sync_{name} SONAME 'semisync_{name}.so'"));
    }

    pub(crate) fn enable(&self, server: &Server) {
        let prefix = format!("SET GLOBAL rpl_semi_sync_{}", self.0);
        server.execute(&format!("{prefix}_timeout = {TIMEOUT}; {prefix}_enabled = ON"));
    }

    /// The status variable with this end of its name.
    pub(crate) fn status(&self, server: &Server, name: &str) -> String {
        let query = format!("SHOW GLOBAL STATUS LIKE 'Rpl_semi_sync_{}_{name}'", self.0);
        server.connect().query_first::<(String, String), _>(query).unwrap().unwrap().1
    }
}
