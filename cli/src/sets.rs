//! The commands that compute with sets.

use std::io::{self, Read, Write};

use anyhow::{Context as _, bail, ensure};
use gtid_core::{GtidSet, Sid};
use serde::Serialize;

use crate::answer::Answer;
use crate::context::Context;
use crate::operand::Operand;
use crate::output::{Report, warn};
use crate::pasted::{End, Lines};

/// Enough for four million intervals.
const MAX_HEX: usize = 128 << 20;

pub(crate) fn show(set: &Operand, context: &Context) -> anyhow::Result<Answer> {
    print_set(context.read(set)?, context)
}

pub(crate) fn union(sets: &[Operand], context: &Context) -> anyhow::Result<Answer> {
    print_set(combine(sets, GtidSet::union, context)?, context)
}

pub(crate) fn intersect(sets: &[Operand], context: &Context) -> anyhow::Result<Answer> {
    print_set(combine(sets, GtidSet::intersection, context)?, context)
}

pub(crate) fn subtract(a: &Operand, b: &Operand, context: &Context) -> anyhow::Result<Answer> {
    let (a, b) = read_pair(a, b, context)?;
    print_set(&a - &b, context)
}

pub(crate) fn drop(set: &Operand, sources: &[Sid], context: &Context) -> anyhow::Result<Answer> {
    let mut set = context.read(set)?;
    let covers = |dropped: &Sid, sid: &Sid| *dropped == *sid || *dropped == Sid::new(sid.uuid());
    for dropped in sources.iter().filter(|it| !set.sources().any(|(sid, _)| covers(it, sid))) {
        warn(format_args!("the set has nothing of {dropped}"));
    }
    set.retain_sources(|sid| !sources.iter().any(|dropped| covers(dropped, sid)));
    print_set(set, context)
}

pub(crate) fn subset(a: &Operand, b: &Operand, context: &Context) -> anyhow::Result<Answer> {
    let (a, b) = read_pair(a, b, context)?;
    let missing = &a - &b;
    let subset = missing.is_empty();
    context.print(&Outcome::Subset { subset, missing })?;
    Ok(subset.into())
}

pub(crate) fn count(set: &Operand, context: &Context) -> anyhow::Result<Answer> {
    context.print(&Outcome::Count { count: context.read(set)?.len() })?;
    Ok(Answer::Yes)
}

pub(crate) fn gaps(set: &Operand, context: &Context) -> anyhow::Result<Answer> {
    print_set(context.read(set)?.gaps(), context)
}

pub(crate) fn encode(set: &Operand, context: &Context) -> anyhow::Result<Answer> {
    context.print(&Outcome::Hex { hex: hex::encode(context.read(set)?.encode()) })?;
    Ok(Answer::Yes)
}

pub(crate) fn decode(hex: &Operand, context: &Context) -> anyhow::Result<Answer> {
    let set = context.read_with(hex, |input| Ok(GtidSet::decode(&read_hex(input)?)?))?;
    print_set(set, context)
}

/// Reads the operands called A and B.
pub(crate) fn read_pair(
    a: &Operand,
    b: &Operand,
    context: &Context,
) -> anyhow::Result<(GtidSet, GtidSet)> {
    Ok((context.read(a).context("set A")?, context.read(b).context("set B")?))
}

fn combine(
    operands: &[Operand],
    operation: fn(&GtidSet, &GtidSet) -> GtidSet,
    context: &Context,
) -> anyhow::Result<GtidSet> {
    let mut combined = None;
    for (operand, number) in operands.iter().zip(1..) {
        let set = context.read(operand).with_context(|| format!("set {number}"))?;
        combined = Some(match combined {
            Some(so_far) => operation(&so_far, &set),
            None => set,
        });
    }
    Ok(combined.unwrap_or_default())
}

fn read_hex(input: &mut dyn Read) -> anyhow::Result<Vec<u8>> {
    let (mut lines, mut line, mut text) = (Lines::new(input)?, Vec::new(), String::new());
    while let Some(end) = lines.read(&mut line, MAX_HEX.saturating_sub(text.len()))? {
        ensure!(end != End::Limit, "there are more than {} MiB of hex digits", MAX_HEX >> 20);
        text += &String::from_utf8_lossy(&line);
    }
    let text = text.trim_start();
    let text = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text);
    let digits: String = text.split_whitespace().collect();
    if let Some((at, stray)) = digits.char_indices().find(|(_, c)| !c.is_ascii_hexdigit()) {
        bail!("expected hex digits, but digit {} is {stray:?}", at + 1);
    }
    ensure!(digits.len().is_multiple_of(2), "the number of hex digits is odd ({})", digits.len());
    Ok(hex::decode(digits)?)
}

fn print_set(set: GtidSet, context: &Context) -> anyhow::Result<Answer> {
    context.print(&Outcome::Set { count: set.len(), set })?;
    Ok(Answer::Yes)
}

#[derive(Serialize)]
#[serde(untagged)]
enum Outcome {
    Set { set: GtidSet, count: u128 },
    Subset { subset: bool, missing: GtidSet },
    Count { count: u128 },
    Hex { hex: String },
}

impl Report for Outcome {
    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        match self {
            Self::Subset { subset: true, .. } => Ok(()),
            Self::Set { set, .. } | Self::Subset { missing: set, .. } => writeln!(out, "{set}"),
            Self::Count { count } => writeln!(out, "{count}"),
            Self::Hex { hex } => writeln!(out, "{hex}"),
        }
    }
}
