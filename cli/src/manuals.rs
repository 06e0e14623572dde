//! Shell completions and man pages, made from the same text as `--help`.

use std::io::{self, Write};
use std::path::Path;

use anyhow::Context as _;
use clap::Command;
use clap_complete::Shell;
use serde::Serialize;

use crate::answer::Answer;
use crate::context::Context;
use crate::output::{Report, shown};

#[derive(Serialize)]
struct Text {
    text: String,
}

pub(crate) fn completions(
    mut command: Command,
    shell: Shell,
    context: &Context,
) -> anyhow::Result<Answer> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "gtid", &mut script);
    context.print(&Text { text: String::from_utf8(script)? })?;
    Ok(Answer::Yes)
}

pub(crate) fn man(
    command: Command,
    folder: Option<&Path>,
    context: &Context,
) -> anyhow::Result<Answer> {
    let (command, mut page) = (command.disable_help_subcommand(true), Vec::new());
    match folder {
        Some(folder) => std::fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(command, folder))
            .with_context(|| shown(folder))?,
        None => clap_mangen::Man::new(command).render(&mut page)?,
    }
    context.print(&Text { text: String::from_utf8(page)? })?;
    Ok(Answer::Yes)
}

impl Report for Text {
    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(self.text.as_bytes())
    }
}
