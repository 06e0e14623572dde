//! The client's memory of what it wrote.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use gtid_core::{Gno, GnoSet, GtidSet, ParseError};
use gtid_state::{GtidState, WaitError, WaitLimit};

/// The transactions that a replica must have executed before it may serve this client.
///
/// It prints and parses as a GTID set on one line, so it can travel in a header or a session store.
/// With the feature `serde`, it is serialized as that set is. An empty token lets any replica serve.
///
/// ```
/// use session_ctx::Token;
///
/// let mut token = Token::new();
/// token.observe(&"3e11fa47-71ca-11e1-9e33-c80aa9429562:6".parse()?);
///
/// let replica = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-5:7".parse()?;
/// assert!(!token.is_satisfied_by(&replica));
/// assert_eq!(token.missing_from(&replica).len(), 1);
/// # Ok::<(), gtid_core::ParseError>(())
/// ```
#[doc(alias = "ConsistencyToken")]
#[derive(Clone, Debug, Default, Eq, Hash, PartialEq)]
pub struct Token {
    gtids: GtidSet,
}

impl Token {
    /// A token for a client that has written nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds what a response reported, or the [`gtids`](Self::gtids) of another token.
    ///
    /// With a driver that gets no reports, such as `mysql_async`, add the source's
    /// `@@GLOBAL.gtid_executed` after each commit. The [front page](crate#with-mysql_async) shows how.
    pub fn observe(&mut self, reported: &GtidSet) {
        self.gtids |= reported;
    }

    /// The transactions that it stands for.
    pub fn gtids(&self) -> &GtidSet {
        &self.gtids
    }

    /// Whether any replica will do.
    pub fn is_empty(&self) -> bool {
        self.gtids.is_empty()
    }

    /// Whether a replica that has executed this set may serve the client.
    pub fn is_satisfied_by(&self, executed: &GtidSet) -> bool {
        self.gtids.is_subset(executed)
    }

    /// What a replica that has executed this set still lacks.
    pub fn missing_from(&self, executed: &GtidSet) -> GtidSet {
        self.gtids.difference(executed)
    }

    /// Shortens the token by filling its holes with what the source has executed.
    ///
    /// Other clients' transactions leave a hole between any two of this one's, so a token grows with
    /// each write. Afterwards it also demands those older transactions. A hole with numbers that
    /// the source never used stays, since no replica would ever get them.
    ///
    /// ```
    /// # use session_ctx::Token;
    /// let mut token: Token = "3e11fa47-71ca-11e1-9e33-c80aa9429562:2:5:9".parse()?;
    /// token.compact(&"3e11fa47-71ca-11e1-9e33-c80aa9429562:1-20".parse()?);
    /// assert_eq!(token.to_string(), "3e11fa47-71ca-11e1-9e33-c80aa9429562:2-9");
    /// # Ok::<(), gtid_core::ParseError>(())
    /// ```
    pub fn compact(&mut self, source_executed: &GtidSet) {
        let mut filling = Vec::new();
        for (&sid, gnos) in self.gtids.sources() {
            let Some(executed) = source_executed.get(&sid) else { continue };
            let holes = gnos.gaps();
            let inner = holes.intervals().filter(|hole| hole.first() > Gno::MIN);
            let whole = inner.filter(|&hole| GnoSet::from(hole).is_subset(executed));
            filling.extend(whole.map(|hole| (sid, hole)));
        }
        self.gtids.extend(filling);
    }

    /// A query for a MySQL replica, which gives 1 as soon as it may serve the client, or else 0
    /// after `timeout`. With a zero timeout it does not wait.
    ///
    /// Run it before the transaction that reads, whose snapshot could otherwise be too old.
    ///
    /// ```
    /// # use std::time::Duration;
    /// let token: session_ctx::Token = "3e11fa47-71ca-11e1-9e33-c80aa9429562:6".parse()?;
    /// assert_eq!(
    ///     token.query(Duration::from_millis(1500)),
    ///     "SELECT WAIT_FOR_EXECUTED_GTID_SET('3e11fa47-71ca-11e1-9e33-c80aa9429562:6', 1.500) = 0"
    /// );
    /// # Ok::<(), gtid_core::ParseError>(())
    /// ```
    pub fn query(&self, timeout: Duration) -> String {
        /// Longer than anyone waits, and short enough for the server's arithmetic.
        const LONGEST: Duration = Duration::from_secs(365 * 24 * 60 * 60);

        // A set prints no quote or backslash. To the server, a timeout of 0 would mean for ever.
        match timeout.min(LONGEST).as_nanos().div_ceil(1_000_000) {
            0 => format!("SELECT GTID_SUBSET('{self}', @@GLOBAL.gtid_executed)"),
            milliseconds => format!(
                "SELECT WAIT_FOR_EXECUTED_GTID_SET('{self}', {}.{:03}) = 0",
                milliseconds / 1000,
                milliseconds % 1000
            ),
        }
    }

    /// Waits until the replica whose progress `state` follows may serve the client.
    ///
    /// # Errors
    ///
    /// The limit is reached, or the state was closed.
    pub fn wait(&self, state: &GtidState, limit: impl Into<WaitLimit>) -> Result<(), WaitError> {
        state.wait_for(&self.gtids, limit)
    }

    /// Like [`wait`](Self::wait), for any async runtime. Drop the future to stop waiting.
    ///
    /// # Errors
    ///
    /// The state was closed.
    pub fn wait_async(
        &self,
        state: &GtidState,
    ) -> impl Future<Output = Result<(), WaitError>> + Send + use<> {
        state.wait_for_async(&self.gtids)
    }
}

impl From<GtidSet> for Token {
    fn from(gtids: GtidSet) -> Self {
        Self { gtids }
    }
}

impl From<Token> for GtidSet {
    fn from(token: Token) -> Self {
        token.gtids
    }
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.gtids)
    }
}

impl FromStr for Token {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.parse().map(|gtids| Self { gtids })
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for Token {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.gtids.serialize(serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for Token {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        GtidSet::deserialize(deserializer).map(Self::from)
    }
}
