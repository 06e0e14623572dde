//! The exit status of a command that gave an answer.

/// How a command that ran to its end exits. One that asks no question answers `Yes`.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Answer {
    Yes = 0,
    No = 1,
}

impl From<bool> for Answer {
    fn from(yes: bool) -> Self {
        if yes { Self::Yes } else { Self::No }
    }
}
