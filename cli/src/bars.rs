//! Coverage bars: for each source, which of its numbers each of several sets has.

use std::env;
use std::io::{self, IsTerminal, Write};
use std::ops::RangeInclusive;

use clap::ColorChoice;
use gtid_core::{Gno, GnoSet, GtidSet, Sid};

use crate::output::{counted, grouped, printable};
use crate::state::union;

/// How long a bar is, as far as the terminal has room.
const CELLS: RangeInclusive<usize> = 10..=60;
const DEFAULT_COLUMNS: usize = 80;
/// With more sources, those on which all sets agree are left out.
const FEW_SOURCES: usize = 4;
const MAX_SOURCES: usize = 12;

/// Named sets, ready to be drawn.
#[derive(Debug)]
pub(crate) struct Bars<'a> {
    rows: Vec<(&'a str, &'a GtidSet)>,
    /// `None` if output is to be plain.
    style: Option<Style>,
}

#[derive(Clone, Copy, Debug)]
struct Style {
    colour: bool,
    columns: usize,
    /// For all, some and none of a cell's numbers.
    glyphs: [char; 3],
}

impl<'a> Bars<'a> {
    pub(crate) fn new(rows: Vec<(&'a str, &'a GtidSet)>, choice: ColorChoice) -> Self {
        let variable = |name| env::var(name).ok().filter(|value| !value.is_empty());
        let is_forced = choice == ColorChoice::Always;
        let allows_colour =
            variable("NO_COLOR").is_none() && variable("TERM").as_deref() != Some("dumb");
        let locale =
            ["LC_ALL", "LC_CTYPE", "LANG"].into_iter().find_map(variable).unwrap_or_default();
        let is_unicode =
            cfg!(windows) || locale.to_ascii_lowercase().replace('-', "").contains("utf8");
        let style = Style {
            colour: is_forced || choice == ColorChoice::Auto && allows_colour,
            columns: terminal_size::terminal_size_of(io::stdout())
                .map_or(DEFAULT_COLUMNS, |(width, _)| width.0.into()),
            glyphs: if is_unicode { ['█', '▒', '·'] } else { ['#', '+', '.'] },
        };
        Self { rows, style: (is_forced || io::stdout().is_terminal()).then_some(style) }
    }

    /// For sets that are not meant to be alike, so that colours would point at nothing.
    pub(crate) fn without_comparing(self) -> Self {
        Self { style: self.style.map(|style| Style { colour: false, ..style }), ..self }
    }

    pub(crate) fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let Some(style) = self.style else { return Ok(()) };
        let all = union(self.rows.iter().map(|(_, set)| *set));
        if all.is_empty() {
            return Ok(());
        }
        let agree = |sid: &Sid| self.rows.iter().all(|(_, set)| set.get(sid) == all.get(sid));
        let is_few = all.sources().len() <= FEW_SOURCES;
        let (wanted, equal): (Vec<_>, Vec<_>) =
            all.sources().partition(|(sid, _)| is_few || !agree(sid));
        let (drawn, more) = wanted.split_at(wanted.len().min(MAX_SOURCES));

        let count_width = drawn.iter().map(|(_, numbers)| grouped(numbers.len()).len()).max();
        for (sid, numbers) in drawn {
            self.write_source(out, sid, numbers, count_width.unwrap_or(0), style)?;
        }
        for (sources, kind) in [(more, "with"), (&equal, "without")] {
            if !sources.is_empty() {
                let sources = counted(sources.len() as u64, "source");
                writeln!(out, "not drawn: {sources} {kind} differences")?;
            }
        }
        let [all, some, none] = style.glyphs;
        write!(out, "{all} all  {some} some  {none} none")?;
        if style.colour {
            for (colour, meaning) in
                [(Colour::Green, "alike"), (Colour::Yellow, "has more"), (Colour::Red, "has less")]
            {
                write!(out, "  {}", style.paint(meaning, colour))?;
            }
        }
        writeln!(out, "\n")
    }

    fn write_source(
        &self,
        out: &mut dyn Write,
        sid: &Sid,
        all: &GnoSet,
        count_width: usize,
        style: Style,
    ) -> io::Result<()> {
        let highest = all.last().map_or(1, Gno::get);
        writeln!(out, "{sid}, 1 to {}", grouped(highest))?;
        let names: Vec<_> = self.rows.iter().map(|(name, _)| printable(name)).collect();
        let name_width = names.iter().map(|name| name.chars().count()).max().unwrap_or(0);
        let room = style.columns.saturating_sub(name_width + count_width + 3 * "  ".len());
        let length = room.clamp(*CELLS.start(), *CELLS.end()) as u64;
        let empty = GnoSet::new();
        let rows: Vec<_> =
            self.rows.iter().map(|(_, set)| set.get(sid).unwrap_or(&empty)).collect();
        let common = rows.iter().fold(all.clone(), |common, row| common.intersection(row));

        for (name, numbers) in names.iter().zip(rows) {
            let cells = (0..length).map(|index| Cell::new(index, length, highest));
            let cells: Vec<_> = cells.map(|cell| cell.look(numbers, all, &common, style)).collect();
            write!(out, "  {name:<name_width$}  ")?;
            for run in cells.chunk_by(|a, b| a.1 == b.1) {
                let glyphs: String = run.iter().map(|(glyph, _)| glyph).collect();
                write!(out, "{}", style.paint(&glyphs, run[0].1))?;
            }
            writeln!(out, "  {:>count_width$}", grouped(numbers.len()))?;
        }
        Ok(())
    }
}

impl Style {
    fn paint(self, text: &str, colour: Colour) -> String {
        if self.colour { format!("\x1b[{}m{text}\x1b[0m", colour as u8) } else { text.to_owned() }
    }
}

/// As terminals number them.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
enum Colour {
    /// Another set has numbers here that this one lacks.
    Red = 31,
    /// All sets agree here.
    Green = 32,
    /// This set has numbers here that another lacks.
    Yellow = 33,
}

/// The numbers that one character stands for.
#[derive(Clone, Copy, Debug)]
struct Cell {
    first: u64,
    last: u64,
}

impl Cell {
    /// With fewer numbers than cells, neighbouring cells show the same one.
    fn new(index: u64, length: u64, highest: u64) -> Self {
        let before =
            |index: u64| (u128::from(highest) * u128::from(index) / u128::from(length)) as u64;
        let first = before(index) + 1;
        Self { first, last: before(index + 1).max(first) }
    }

    fn count(self, numbers: &GnoSet) -> u64 {
        let Ok(first) = Gno::new(self.first) else { return 0 };
        let inside = numbers
            .intervals_from(first)
            .take_while(|interval| interval.first().get() <= self.last);
        inside
            .map(|interval| interval.last().get().min(self.last) - interval.first().get() + 1)
            .sum()
    }

    fn look(self, numbers: &GnoSet, all: &GnoSet, common: &GnoSet, style: Style) -> (char, Colour) {
        let count = self.count(numbers);
        let [whole, some, none] = style.glyphs;
        let glyph = match count {
            0 => none,
            _ if count > self.last - self.first => whole,
            _ => some,
        };
        let colour = match count {
            _ if count < self.count(all) => Colour::Red,
            _ if count > self.count(common) => Colour::Yellow,
            _ => Colour::Green,
        };
        (glyph, colour)
    }
}
