//! Runs the steps that find every set in a text.

use std::borrow::Cow;

use super::error::Error;
use super::found::Found;
use super::hosts::{self, Section};
use super::limits::{self, Tally};
use super::servers::{self, Server};
use super::text::Text;
use super::{alias, csv, echo, entries, html, json, labels, rows, variables};

/// All that a text holds. Offsets are those of the text.
pub(super) struct Search<'a> {
    pub(super) text: &'a Text,
    /// The text, less what its statements quote.
    pub(super) results: Cow<'a, str>,
    /// In the order of the text.
    pub(super) found: Vec<Found>,
    pub(super) servers: Vec<Server>,
    /// Hosts that have lines, but no set: `db3: ssh: connect to host db3 port 22: No route`.
    pub(super) hosts_without_set: Vec<String>,
    /// The text has a statement and no result, so `found` holds the statement's arguments.
    pub(super) has_only_arguments: bool,
}

impl<'a> Search<'a> {
    pub(super) fn of(text: &'a Text) -> Result<Self, Error> {
        let mut search = Self::in_results(text, echo::hide_arguments(&text.content))?;
        if search.found.is_empty() {
            search.found.extend(alias::blank_result(&search.results));
        }
        if search.found.is_empty() && matches!(search.results, Cow::Owned(_)) {
            drop(search);
            let search = Self::in_results(text, Cow::Borrowed(&text.content))?;
            return Ok(Self { has_only_arguments: true, ..search });
        }
        Ok(search)
    }

    fn in_results(text: &'a Text, results: Cow<'a, str>) -> Result<Self, Error> {
        let (mut all, mut servers, mut hosts_without_set) = (Vec::new(), Vec::new(), Vec::new());
        let mut tally = Tally::default();
        for mut section in hosts::split(&results)? {
            let (mut found, outline) = find(std::mem::take(&mut section.text), &mut tally)?;
            limits::check_sets(all.len() + found.len())?;
            if found.is_empty() {
                hosts_without_set.extend(section.host);
                continue;
            }
            servers::assign(&outline, section.host.as_deref(), &mut found, &mut servers)?;
            all.extend(found.into_iter().map(|found| relocated(found, &section)));
        }
        all.sort_by_key(|found| found.at);
        Ok(Self {
            text,
            results,
            found: all,
            servers,
            hosts_without_set,
            has_only_arguments: false,
        })
    }
}

/// The labelled sets of one host's lines, and the outline that is left around them.
fn find(mut text: String, tally: &mut Tally) -> Result<(Vec<Found>, String), Error> {
    json::unescape_output(&mut text);
    csv::separate_with_tabs(&mut text);
    html::draw_with_bars(&mut text);
    let (mut found, outline) = entries::find(&text, tally)?;
    drop(text);
    labels::assign(&outline, &mut found)?;
    variables::refuse_truncated(&outline, &mut found);
    found.extend(rows::find(&outline, tally)?);
    found.sort_by_key(|found| found.at);
    entries::judge_neighbours(&outline, &mut found);
    Ok((found, outline))
}

fn relocated(mut found: Found, section: &Section) -> Found {
    let fault = found.set.as_mut().err().map(|fault| &mut fault.at);
    for at in [Some(&mut found.at), found.stray_entry.as_mut(), fault].into_iter().flatten() {
        *at = section.offset_in_input(*at);
    }
    found
}
