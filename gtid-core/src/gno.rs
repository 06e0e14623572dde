use std::{error, fmt};

/// A transaction's number within its source, from 1 to 2^63 - 2.
///
/// ```
/// # use gtid_core::Gno;
/// assert_eq!(Gno::new(41)?.next().map(Gno::get), Some(42));
/// assert_eq!(Gno::MAX.next(), None);
/// assert!(Gno::new(0).is_err());
/// # Ok::<(), gtid_core::GnoOutOfRange>(())
/// ```
#[doc(alias = "rpl_gno")]
#[derive(Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub struct Gno(pub(crate) u64); // The range leaves room on both sides, so `± 1` never overflows.

impl Gno {
    /// The first number, 1.
    pub const MIN: Self = Self(1);

    /// The last number. It is one below `i64::MAX`, so that an exclusive end still fits on the wire.
    #[doc(alias = "GNO_END", alias = "MAX_GNO")]
    pub const MAX: Self = Self(i64::MAX as u64 - 1);

    /// Checks that `number` can name a transaction.
    ///
    /// # Errors
    ///
    /// If it is 0 or above [`Gno::MAX`].
    #[inline]
    pub const fn new(number: u64) -> Result<Self, GnoOutOfRange> {
        if number >= Self::MIN.0 && number <= Self::MAX.0 {
            Ok(Self(number))
        } else {
            Err(GnoOutOfRange(number as i128))
        }
    }

    /// The number itself.
    #[inline]
    pub const fn get(self) -> u64 {
        self.0
    }

    /// The number after this one, unless this is [`Gno::MAX`].
    #[inline]
    pub const fn next(self) -> Option<Self> {
        if self.0 < Self::MAX.0 { Some(Self(self.0 + 1)) } else { None }
    }

    /// The number before this one, unless this is 1.
    #[inline]
    pub const fn previous(self) -> Option<Self> {
        if self.0 > Self::MIN.0 { Some(Self(self.0 - 1)) } else { None }
    }
}

impl TryFrom<u64> for Gno {
    type Error = GnoOutOfRange;

    #[inline]
    fn try_from(number: u64) -> Result<Self, GnoOutOfRange> {
        Self::new(number)
    }
}

/// For SQL's `BIGINT`, in which `mysql.gtid_executed` keeps its numbers.
impl TryFrom<i64> for Gno {
    type Error = GnoOutOfRange;

    #[inline]
    fn try_from(number: i64) -> Result<Self, GnoOutOfRange> {
        u64::try_from(number).map_or(Err(GnoOutOfRange(number.into())), Self::new)
    }
}

/// The type of a bare literal, as in `Gno::try_from(7)`.
impl TryFrom<i32> for Gno {
    type Error = GnoOutOfRange;

    #[inline]
    fn try_from(number: i32) -> Result<Self, GnoOutOfRange> {
        i64::from(number).try_into()
    }
}

impl From<Gno> for u64 {
    #[inline]
    fn from(gno: Gno) -> Self {
        gno.0
    }
}

impl From<Gno> for i64 {
    #[inline]
    fn from(gno: Gno) -> Self {
        gno.0 as i64
    }
}

impl fmt::Display for Gno {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A number that cannot name a transaction.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct GnoOutOfRange(i128);

impl GnoOutOfRange {
    /// The number that was refused, or 0 if it was negative. The message shows it with its sign.
    pub const fn number(self) -> u64 {
        if self.0 < 0 { 0 } else { self.0 as u64 }
    }
}

impl fmt::Display for GnoOutOfRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "transaction number {} is not between 1 and {}", self.0, Gno::MAX)
    }
}

impl error::Error for GnoOutOfRange {}
