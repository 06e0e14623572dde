//! The command line. The doc comments here are the text of `--help` and of the man page.

use std::path::PathBuf;

use clap::{Parser, Subcommand};
use clap_complete::Shell;
use gtid_core::Sid;

use crate::logs::{AtArgs, FindArgs, PlanArgs, ScanArgs};
use crate::operand::Operand;
use crate::options::Options;
use crate::peers::PeersArgs;
use crate::resume::ResumeArgs;
use crate::skip::SkipArgs;
use crate::topology::TopologyArgs;
use crate::wait::WaitArgs;

const OVERVIEW: &str = "\
A SET is one of:
  TEXT         a GTID set, or pasted output that holds one
  @FILE        the same in a file, such as a dump or CDC offsets
  @FILE#WHICH  one of several sets in a file, as with --pick
  -            the same on standard input
  mysql://[USER[:PASSWORD]@]HOST[:PORT][?OPTION=VALUE&...]
               that server's executed set
  URL#WHICH    its purged, retrieved or owned set, as with --pick

URL options are socket, ssl-ca, ssl-cert, ssl-key and ssl-mode (disabled,
preferred, required, verify_ca, verify_identity). What a URL leaves out
comes from ~/.my.cnf; the password also from MYSQL_PWD.

Exit status: 0 yes, 1 no, 2 trouble.

Examples:
  gtid scan /var/lib/mysql
  gtid show @dump.sql.gz
  mysql -e 'SHOW REPLICA STATUS\\G' | gtid diff mysql://db1 -
  gtid topology db1=@db1.txt db2=mysql://db2 db3=mysql://db3";

/// Answers questions about MySQL GTID sets, binary logs and replicas
#[derive(Debug, Parser)]
#[command(name = "gtid", version, max_term_width = 100, after_help = OVERVIEW)]
pub(crate) struct Args {
    #[command(subcommand)]
    pub(crate) command: Command,
    #[command(flatten)]
    pub(crate) options: Options,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    Scan(ScanArgs),
    Find(FindArgs),
    At(AtArgs),
    Plan(PlanArgs),
    Topology(TopologyArgs),
    Peers(PeersArgs),
    Resume(ResumeArgs),
    Skip(SkipArgs),

    /// Print what is only in A and only in B; exit with 1 if they differ
    #[command(after_help = "Examples:\n  gtid diff mysql://db1 mysql://db2")]
    Diff {
        /// A set or pasted text, @FILE, - or a mysql:// URL
        a: Operand,
        /// The set to compare it with
        b: Operand,
    },

    Wait(WaitArgs),

    /// Print a set in canonical form
    #[command(after_help = "Examples:
  gtid show 3E11FA47-71CA-11E1-9E33-C80AA9429562:7:1-5:6
  gtid show @xtrabackup_binlog_info
  gtid show --pick retrieved @replica-status.txt")]
    Show {
        /// A set or pasted text, @FILE, - or a mysql:// URL
        set: Operand,
    },

    /// Print the GTIDs that are in any of the sets
    #[command(after_help = "Examples:\n  gtid union mysql://db2 mysql://db3")]
    Union {
        /// Sets or pasted text, @FILE, - or mysql:// URLs
        #[arg(value_name = "SET", required = true)]
        sets: Vec<Operand>,
    },

    /// Print the GTIDs that are in all of the sets
    #[command(after_help = "Examples:\n  gtid intersect mysql://db2 mysql://db3 @offsets.json")]
    Intersect {
        /// Sets or pasted text, @FILE, - or mysql:// URLs
        #[arg(value_name = "SET", required = true)]
        sets: Vec<Operand>,
    },

    /// Print the GTIDs that are in A but not in B
    #[command(after_help = "Examples:
  gtid subtract mysql://db1 @dump.sql
  gtid subtract @status.txt#retrieved @status.txt#executed")]
    Subtract {
        /// A set or pasted text, @FILE, - or a mysql:// URL
        a: Operand,
        /// The set to take away
        b: Operand,
    },

    /// Print a set without all that it has of some UUIDs
    #[command(
        after_help = "Examples:\n  gtid drop mysql://db2 8b5e1c3d-2f04-11ef-a1b7-0242ac120002"
    )]
    Drop {
        /// A set or pasted text, @FILE, - or a mysql:// URL
        set: Operand,
        /// UUIDs, each with all its tags; UUID:TAG drops only that tag
        #[arg(value_name = "UUID", required = true)]
        sources: Vec<Sid>,
    },

    /// Exit with 0 if all of A is in B; else with 1, printing what B is missing
    #[command(after_help = "Examples:\n  gtid subset @offsets.json mysql://db2 && echo safe")]
    Subset {
        /// A set or pasted text, @FILE, - or a mysql:// URL
        a: Operand,
        /// The set that should hold it
        b: Operand,
    },

    /// Print the number of GTIDs in a set
    #[command(after_help = "Examples:\n  gtid subtract mysql://db1 mysql://db2 | gtid count -")]
    Count {
        /// A set or pasted text, @FILE, - or a mysql:// URL
        set: Operand,
    },

    /// Print the holes below each source's highest number, as a set
    #[command(after_help = "Examples:\n  gtid gaps 3e11fa47-71ca-11e1-9e33-c80aa9429562:1-5:9")]
    Gaps {
        /// A set or pasted text, @FILE, - or a mysql:// URL
        set: Operand,
    },

    /// Print a set's binary form, as in binary logs and dump requests, in hex
    #[command(after_help = "Examples:\n  gtid encode 3e11fa47-71ca-11e1-9e33-c80aa9429562:1-5")]
    Encode {
        /// A set or pasted text, @FILE, - or a mysql:// URL
        set: Operand,
    },

    /// Print the set that a binary form in hex stands for
    #[command(after_help = "Examples:\n  gtid encode mysql://db1 | gtid decode -")]
    Decode {
        /// Hex digits, @FILE or -; blanks and a leading 0x are ignored
        hex: Operand,
    },

    /// Print a completion script for a shell
    #[command(after_help = "Examples:\n  source <(gtid completions bash)")]
    Completions {
        /// The shell
        shell: Shell,
    },

    /// Print the man page, or write one for each command
    #[command(after_help = "Examples:\n  gtid man | man -l -\n  gtid man ~/.local/share/man/man1")]
    Man {
        /// Where to write gtid.1, gtid-scan.1 and so on
        folder: Option<PathBuf>,
    },
}
