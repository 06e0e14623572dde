//! Gives each host its own lines. Tools that ask many servers at once mix them, even within a set:
//!
//! ```text
//! db2: Executed_Gtid_Set: A:1-5,
//! db3: Executed_Gtid_Set: A:1-7,
//! db3: B:1-3
//! db2: B:1-2
//! ```

use std::collections::HashMap;

use super::error::Error;
use super::limits::{self, MAX_SETS};
use super::prefixes::Prefixes;
use super::shapes::{self, leading, offset_in};

/// The lines of one host, without their prefixes.
#[derive(Default)]
pub(super) struct Section {
    pub(super) host: Option<String>,
    pub(super) text: String,
    /// Where each unbroken run of the input starts, in `text` and in the input.
    runs: Vec<(usize, usize)>,
}

impl Section {
    pub(super) fn offset_in_input(&self, offset: usize) -> usize {
        let passed = self.runs.partition_point(|&(start, _)| start <= offset);
        self.runs[..passed].last().map_or(0, |(start, in_input)| in_input + offset - start)
    }

    fn push(&mut self, line: &str, in_input: usize) {
        if self.runs.is_empty() || self.offset_in_input(self.text.len()) != in_input {
            self.runs.push((self.text.len(), in_input));
        }
        self.text += line;
    }
}

/// A line that names no host belongs to that of the line before it.
pub(super) fn split(text: &str) -> Result<Vec<Section>, Error> {
    let prefixes = Prefixes::of(text);
    let (mut sections, mut indexes) = (vec![Section::default()], HashMap::new());
    let mut current = 0;
    for (_, line) in shapes::lines(text) {
        let (owner, rest) = match banner(line) {
            Some((host, rest)) => (Some((host, host)), rest),
            None => {
                let (prefix, rest) = prefixes.split(line);
                (prefix.map(|prefix| (prefix.whole, prefix.host)), rest)
            }
        };
        if let Some((key, host)) = owner {
            current = *indexes.entry(key).or_insert_with(|| {
                sections.push(Section { host: Some(host.to_owned()), ..Section::default() });
                sections.len() - 1
            });
            limits::check(sections.len(), MAX_SETS, "hosts")?;
        }
        sections[current].push(rest, offset_in(text, rest));
    }
    Ok(sections)
}

/// The host that a line announces for the lines below it, and the rest of that line:
///
/// ```text
/// db2 | CHANGED | rc=0 >>             ansible
/// ok: [db2] => {                      ansible-playbook
/// [2] 07:37:53 [SUCCESS] db2          pssh
/// ==> db2 <==                         head and tail, or a loop with `echo "== $host =="`
/// ```
fn banner(line: &str) -> Option<(&str, &str)> {
    let first = host(line);
    let rest = &line[first.len()..];
    let line_end = &line[line.trim_end().len()..];

    let outcomes = ["CHANGED", "SUCCESS", "FAILED", "UNREACHABLE"];
    if let Some(rest) = rest.strip_prefix(" | ")
        && outcomes.iter().any(|outcome| rest.starts_with(outcome))
    {
        return Some((first, rest.find('{').map_or(line_end, |brace| &rest[brace..])));
    }
    if ["ok:", "changed:", "fatal:"].contains(&first) {
        let rest = rest.strip_prefix(" [")?;
        return Some((host(rest), rest[host(rest).len()..].strip_prefix(']')?));
    }
    if line.starts_with('[') {
        let (_, rest) =
            line.split_once(" [SUCCESS] ").or_else(|| line.split_once(" [FAILURE] "))?;
        return Some((host(rest), line_end));
    }
    let inside = line.trim_end().strip_prefix("==").or_else(|| line.strip_prefix("--- "))?;
    let name = inside.trim_matches(['=', '-', '<', '>', ' ', '\n']);
    let is_closed = inside.trim_end().ends_with(['=', '-']);
    (is_closed && !name.is_empty() && host(name) == name).then_some((name, line_end))
}

fn host(text: &str) -> &str {
    let name = leading(text, b"-._:/");
    &name[..name.len().min(200)]
}
