//! `gtid diff`.

use std::io::{self, Write};

use gtid_core::GtidSet;
use serde::Serialize;

use crate::answer::Answer;
use crate::bars::Bars;
use crate::context::Context;
use crate::operand::Operand;
use crate::output::{Report, WithCount};
use crate::sets::read_pair;

#[derive(Serialize)]
struct Difference<'a> {
    equal: bool,
    only_in_a: GtidSet,
    only_in_a_count: u128,
    only_in_b: GtidSet,
    only_in_b_count: u128,
    #[serde(skip)]
    bars: Bars<'a>,
}

pub(crate) fn diff(a: &Operand, b: &Operand, context: &Context) -> anyhow::Result<Answer> {
    let (a, b) = read_pair(a, b, context)?;
    let (only_in_a, only_in_b) = (&a - &b, &b - &a);
    context.print(&Difference {
        equal: a == b,
        only_in_a_count: only_in_a.len(),
        only_in_a,
        only_in_b_count: only_in_b.len(),
        only_in_b,
        bars: context.bars(vec![("A", &a), ("B", &b)]),
    })?;
    Ok((a == b).into())
}

impl Report for Difference<'_> {
    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        self.bars.write(out)?;
        writeln!(out, "only in A: {}", WithCount(&self.only_in_a))?;
        writeln!(out, "only in B: {}", WithCount(&self.only_in_b))
    }
}
