//! The grammar of each type.
//!
//! ```text
//! set      = [entry] {"," [entry]}
//! entry    = uuid {":" (interval | tag)}
//! interval = number ["-" number]
//! ```

use std::mem;
use std::str::FromStr;

use super::scanner::{Dialect, Scanner};
use super::{ParseError, hex};
use crate::gno_set::GnoSetBuilder;
use crate::gtid_set::Source;
use crate::{Gno, GnoSet, Gtid, GtidSet, GtidSpec, Interval, Sid, Tag};

impl GtidSet {
    /// Reads text exactly as MySQL 8.4 does, for code that must give the server's answers.
    ///
    /// Unlike [`FromStr`], this takes `010` as 8 and `0x10` as 16, drops `5-3` and `5-`, and stops at a NUL.
    /// MySQL 5.7 and 8.0 agree on all that they accept. MySQL 9.6 takes `010` as 10.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let text = "3e11fa47-71ca-11e1-9e33-c80aa9429562:010:5-3";
    /// assert!(text.parse::<GtidSet>().is_err());
    /// assert_eq!(GtidSet::parse_as_mysql(text)?.to_string(), "3e11fa47-71ca-11e1-9e33-c80aa9429562:8");
    /// # Ok::<(), gtid_core::ParseError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Where the server gives error 1772.
    #[doc(alias = "add_gtid_text")]
    pub fn parse_as_mysql(text: &str) -> Result<Self, ParseError> {
        gtid_set(text, Dialect::MySql)
    }
}

impl Gtid {
    /// Reads text exactly as the server does; see [`GtidSet::parse_as_mysql`].
    ///
    /// # Errors
    ///
    /// Where the server gives error 1774.
    pub fn parse_as_mysql(text: &str) -> Result<Self, ParseError> {
        whole(text, Dialect::MySql, "GTID", gtid)
    }
}

impl GtidSpec {
    /// Reads text exactly as `SET gtid_next` does; see [`GtidSet::parse_as_mysql`].
    ///
    /// # Errors
    ///
    /// Where the server gives error 1774.
    pub fn parse_as_mysql(text: &str) -> Result<Self, ParseError> {
        gtid_spec(text, Dialect::MySql)
    }
}

/// Takes any case, order, overlap and whitespace, and repeated UUIDs. Refuses what the server would misread.
impl FromStr for GtidSet {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        gtid_set(text, Dialect::Strict)
    }
}

/// Intervals separated by colons, such as `1-3:7`. Empty text is the empty set.
impl FromStr for GnoSet {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        whole(text, Dialect::Strict, "set of numbers", |scanner| {
            let mut gnos = GnoSetBuilder::default();
            scanner.skip_whitespace();
            let mut more = scanner.peek().is_some();
            while more {
                scanner.interval()?.into_iter().for_each(|interval| gnos.push(interval));
                more = scanner.eat(b':');
            }
            Ok(gnos.finish())
        })
    }
}

/// One number, or two with a hyphen between them, such as `3-7`.
impl FromStr for Interval {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        whole(text, Dialect::Strict, "interval", |scanner| {
            Ok(scanner.interval()?.expect("only MySQL's dialect drops an interval"))
        })
    }
}

impl FromStr for GtidSpec {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        gtid_spec(text, Dialect::Strict)
    }
}

impl FromStr for Gtid {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        whole(text, Dialect::Strict, "GTID", gtid)
    }
}

impl FromStr for Sid {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        whole(text, Dialect::Strict, "GTID source", |scanner| {
            let uuid = scanner.uuid()?;
            Ok(if scanner.eat(b':') { Self::tagged(uuid, scanner.tag()?) } else { Self::new(uuid) })
        })
    }
}

impl FromStr for Tag {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        whole(text, Dialect::Strict, "tag", Scanner::tag)
    }
}

impl FromStr for Gno {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        whole(text, Dialect::Strict, "transaction number", Scanner::gno)
    }
}

fn whole<'a, T>(
    text: &'a str,
    dialect: Dialect,
    subject: &'static str,
    read: impl FnOnce(&mut Scanner<'a>) -> Result<T, ParseError>,
) -> Result<T, ParseError> {
    let mut scanner = Scanner::new(text, dialect, subject);
    let value = read(&mut scanner)?;
    scanner.expect_end("nothing more")?;
    Ok(value)
}

fn gtid(scanner: &mut Scanner<'_>) -> Result<Gtid, ParseError> {
    let mut sid = Sid::new(scanner.uuid()?);
    scanner.expect(b':', "':'")?;
    scanner.skip_whitespace();
    if scanner.is_at_tag() {
        sid = sid.with_tag(Some(scanner.tag()?));
        scanner.expect(b':', "':'")?;
    }
    Ok(Gtid::new(sid, scanner.gno()?))
}

fn gtid_spec(text: &str, dialect: Dialect) -> Result<GtidSpec, ParseError> {
    let mut scanner = Scanner::new(text, dialect, "value of gtid_next");
    let spec = if scanner.eat_keyword("ANONYMOUS") {
        GtidSpec::Anonymous
    } else if scanner.eat_keyword("AUTOMATIC") {
        GtidSpec::Automatic(scanner.eat(b':').then(|| scanner.tag()).transpose()?)
    } else {
        GtidSpec::Assigned(gtid(&mut scanner)?)
    };
    scanner.expect_end("nothing more")?;
    Ok(spec)
}

fn gtid_set(text: &str, dialect: Dialect) -> Result<GtidSet, ParseError> {
    /// Long text is more likely to hold many intervals than many sources.
    const MOST_SOURCES_GUESSED: usize = 256;

    let mut scanner = Scanner::new(text, dialect, "GTID set");
    let mut sources = Vec::with_capacity((text.len() / (hex::LEN + 2)).min(MOST_SOURCES_GUESSED));
    loop {
        while scanner.eat(b',') || scanner.skip_whitespace() {}
        if scanner.peek().is_none() {
            break;
        }
        entry(&mut scanner, &mut sources)?;
        if !scanner.eat(b',') {
            scanner.expect_end("':' or ','")?;
        }
    }
    if sources.capacity() > 2 * sources.len() + 4 {
        sources.shrink_to_fit();
    }
    Ok(GtidSet::from_sources(sources))
}

#[inline]
fn entry(scanner: &mut Scanner<'_>, sources: &mut Vec<Source>) -> Result<(), ParseError> {
    let mut sid = Sid::new(scanner.uuid()?);
    let mut gnos = GnoSetBuilder::default();
    let mut finish = |sid: Sid, gnos: GnoSetBuilder| {
        if !gnos.is_empty() {
            sources.push((sid, gnos.finish()));
        }
    };
    loop {
        while let Some(interval) = scanner.tidy_interval() {
            gnos.push(interval);
        }
        if !scanner.eat(b':') {
            finish(sid, gnos);
            return Ok(());
        }

        let blank = scanner.skip_whitespace() && matches!(scanner.peek(), None | Some(b':' | b','));
        if scanner.is_at_tag() {
            finish(sid, mem::take(&mut gnos));
            sid = sid.with_tag(Some(scanner.tag()?));
        } else if blank && scanner.dialect() == Dialect::MySql {
            // The server takes a blank item as the empty tag.
            finish(sid, mem::take(&mut gnos));
            sid = sid.with_tag(None);
        } else if let Some(interval) = scanner.interval()? {
            gnos.push(interval);
        }
    }
}
