//! Child processes that do not outlive their test.

use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::Pid;
pub use rustix::process::Signal;

/// A child process that is killed when this is dropped, or when the test process ends without
/// dropping it (a `static`, an abort).
#[derive(Debug)]
pub struct Process {
    child: Child,
    name: String,
    /// A shell that kills the child once our end of its input closes. `None` after the child was
    /// reaped, since its id may then name another process.
    watchdog: Option<Child>,
}

impl Process {
    /// Starts `command`.
    #[track_caller]
    pub fn spawn(command: &mut Command) -> Self {
        let name = command.get_program().display().to_string();
        let child = command.spawn().unwrap_or_else(|error| panic!("cannot start {name}: {error}"));
        let watchdog = Command::new("sh")
            .args(["-c", r#"read -r line; kill -KILL "$0""#, &child.id().to_string()])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn();
        Self { child, name, watchdog: watchdog.ok() }
    }

    /// The process id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Takes the child's standard input, which must have been piped.
    pub fn take_stdin(&mut self) -> std::process::ChildStdin {
        self.child.stdin.take().expect("standard input is not piped, or was taken")
    }

    /// Takes the child's standard output, which must have been piped.
    pub fn take_stdout(&mut self) -> std::process::ChildStdout {
        self.child.stdout.take().expect("standard output is not piped, or was taken")
    }

    /// Takes the child's standard error, which must have been piped.
    pub fn take_stderr(&mut self) -> std::process::ChildStderr {
        self.child.stderr.take().expect("standard error is not piped, or was taken")
    }

    /// Sends `signal`, unless the child has exited.
    pub fn signal(&mut self, signal: Signal) {
        if self.exit_status().is_none() {
            rustix::process::kill_process(Pid::from_child(&self.child), signal)
                .unwrap_or_else(|error| panic!("cannot signal {}: {error}", self.name));
        }
    }

    /// How the child ended, or `None` while it runs.
    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        let status = self.child.try_wait().expect("a child can be waited for");
        if status.is_some() {
            self.dismiss_watchdog();
        }
        status
    }

    /// Waits, up to [`DEADLINE`](crate::DEADLINE), for the child to exit.
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        crate::eventually_some(&format!("{} exits", self.name), || self.exit_status())
    }

    /// Sends `SIGTERM` and waits for the exit.
    #[track_caller]
    pub fn terminate(&mut self) -> ExitStatus {
        self.signal(Signal::TERM);
        self.wait()
    }

    /// Sends `SIGKILL` and waits for the exit.
    pub fn kill(&mut self) {
        self.dismiss_watchdog();
        end(&mut self.child);
    }

    fn dismiss_watchdog(&mut self) {
        if let Some(mut watchdog) = self.watchdog.take() {
            end(&mut watchdog);
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

/// The most memory that a running process has had resident, in millions of bytes. It needs Linux.
pub fn peak_resident_megabytes(process_id: u32) -> f64 {
    let status =
        std::fs::read_to_string(format!("/proc/{process_id}/status")).expect("the process runs");
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    let kibibytes = peak.and_then(|peak| peak.trim().parse::<f64>().ok());
    kibibytes.expect("Linux reports the peak") * 1024.0 / 1e6
}

/// Runs in `drop`, so it must not panic. Both calls are harmless on a child that was reaped.
fn end(child: &mut Child) {
    let _ = child.kill();
    let _ = child.wait();
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::ExitStatusExt;

    use super::*;

    fn sleeper() -> Process {
        Process::spawn(Command::new("sleep").arg("600"))
    }

    #[test]
    fn a_signal_reaches_the_child() {
        assert_eq!(sleeper().terminate().signal(), Some(Signal::TERM.as_raw()));
    }

    #[test]
    fn the_watchdog_kills_a_child_that_is_never_dropped() {
        let mut process = sleeper();
        // What the system does when the test process ends.
        drop(process.watchdog.as_mut().unwrap().stdin.take());
        assert_eq!(process.wait().signal(), Some(Signal::KILL.as_raw()));
    }
}
