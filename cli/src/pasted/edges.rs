//! Checks that a set really begins and ends where it seems to. When the text around it could be
//! more of the set, it is refused.

use std::ops::Range;

use super::columns;
use super::found::Fault;
use super::shapes::{
    VITESS_FLAVOUR, has_digit, is_date_or_time, is_hex_and_dashes, is_like_uuid, is_number,
    leading, offset_in, recent, starts_with_digit, token,
};

const QUOTES: [char; 3] = ['"', '\'', '`'];

/// A set that follows a comma may be the remainder of one whose beginning is damaged.
///
/// ```text
/// ac120002:1-3,⏎B:1-5          refused
/// ...,B:1-5                    refused
/// db1:3306,B:1-5               read
/// ```
pub(super) fn check_start(text: &str, start: usize) -> Result<(), Fault> {
    let before = recent(&text[..start]);
    let mut lead = before;
    loop {
        let trimmed = lead.trim_end_matches([' ', '\t', '\n', '#', '>', '|', '\\']);
        let trimmed = trimmed.strip_suffix("\\n").unwrap_or(trimmed);
        if trimmed.len() == lead.len() {
            break;
        }
        lead = trimmed;
    }
    let Some(lead) = lead.strip_suffix(',') else { return Ok(()) };
    let broke_line = before[lead.len()..].contains(['\n', 'n']);
    let field =
        lead.rsplit([' ', '\t', '\n', ',', '"', '\'', '|', '=', ']', '}']).next().unwrap_or(lead);

    let is_damage = if field.is_empty() {
        broke_line && !lead.ends_with(['"', '\'', ']', '}'])
    } else if broke_line {
        has_digit(field) || field.ends_with("..")
    } else {
        field.ends_with("..") || is_like_end_of_entry(field) || ends_with_mistyped_entry(lead)
    };
    if is_damage {
        return Err(Fault::new(
            offset_in(text, field),
            "the set begins with a damaged or cut entry",
        ));
    }
    Ok(())
}

/// Tells `0002:1-5` and `1-5` from the other fields of a record, such as `db1:3306` or a time.
fn is_like_end_of_entry(field: &str) -> bool {
    let (head, last) = field.rsplit_once(':').unwrap_or(("", field));
    let is_range =
        last.split_once('-').is_some_and(|(first, last)| is_number(first) && is_number(last));
    let head_is_damaged = field.contains(':')
        && (head.len() >= 28 && head.contains('-')
            || head.bytes().all(|b| b"0123456789-:".contains(&b))
            || head.len() >= 5 && is_hex_and_dashes(token(head)) && !head.contains('.'));
    !is_date_or_time(field) && (is_range || is_number(last) && head_is_damaged)
}

/// Whether `lead` ends in a UUID and numbers with something other than a colon between them.
///
/// ```text
/// A;1-5,B:1-3
/// ```
fn ends_with_mistyped_entry(lead: &str) -> bool {
    let head = lead.trim_end_matches(|c: char| c.is_ascii_digit() || c == '-' || c == ':');
    let mut words = lead.rsplit(|c: char| !c.is_ascii_alphanumeric() && c != '-');
    let last = words.next().unwrap_or_default();
    if is_like_uuid(last) {
        // A whole UUID is a field of its own.
        return last.len() != 36;
    }
    head.len() < lead.len() && !head.ends_with(',') && words.take(3).any(is_like_uuid)
}

/// `next` follows a comma and is no UUID, so it must clearly be something else: another field of
/// a record, or the rest of a sentence.
///
/// ```text
/// gtids=A:1-5, row=0           read
/// A:1-5, can you check?        read
/// A:1-5,8b5e1c3d-2f            refused
/// A:1-5,                       refused
/// ```
pub(super) fn check_after_comma(text: &str, after_comma: &str, next: &str) -> Result<(), Fault> {
    let comma = offset_in(text, after_comma) - 1;
    let between = &text[comma + 1..offset_in(text, next)];
    let name = next.trim_start_matches(QUOTES);
    let word = token(name);
    let rest = &name[word.len()..];

    let is_key = rest.trim_start_matches(QUOTES).starts_with(['=', ':']);
    let is_name = word.starts_with(char::is_alphabetic) && !word.contains('-');
    let is_sentence = !between.is_empty() && !has_digit(word) && rest.starts_with(' ');
    let is_other = is_name && (is_sentence || rest.starts_with('=') || is_key && !has_digit(word))
        || is_name
            && word.len() > 1
            && word.bytes().all(|byte| !byte.is_ascii_digit())
            && !is_hex_and_dashes(word)
        || name.starts_with(|c: char| c.is_alphabetic() && !c.is_ascii());
    // A typo can split a UUID so that its start looks like a word.
    let entry_follows = leading(rest.get(1..).unwrap_or(""), b"-").matches('-').count() >= 3;

    if is_other && between.bytes().all(|byte| byte == b' ') && !entry_follows {
        Ok(())
    } else if is_hex_and_dashes(word) || has_digit(word) {
        Err(Fault::new(offset_in(text, name), "expected a whole UUID after the comma"))
    } else {
        Err(Fault::new(comma, "the set is cut short: it ends with a comma"))
    }
}

/// Checks what follows a set's last number, other than a comma.
///
/// ```text
/// A:1-5...                     refused
/// A:1-5 [truncated]            refused
/// A:1-5 :7                     refused
/// A:1-5 (5 transactions)       read
/// ```
pub(super) fn check_end(text: &str, set: Range<usize>, column: Option<usize>) -> Result<(), Fault> {
    let end = set.end;
    let rest = &text[end..];
    let next = rest.trim_start_matches(' ');
    let remark = next.trim_start_matches(['[', '(', '<']);
    if remark.starts_with("..") || token(remark).eq_ignore_ascii_case("truncated") {
        return Err(Fault::new(end, "the set is cut short"));
    }

    let continuation = match (next.chars().next(), column) {
        (None | Some('\t'), _) => None,
        (Some('\n'), _) => Some(next.trim_start().trim_start_matches(['#', '>', ' '])),
        (Some('|'), Some(column)) => cell_below(next, column),
        _ if next.len() == rest.len() => return check_attached(rest, end),
        _ if next.starts_with(':')
            || rest.len() - next.len() == 1
                && is_more_numbers(next)
                && !columns::follows_as_column(text, &set) =>
        {
            return Err(Fault::new(end, "unexpected blank inside the set"));
        }
        _ => None,
    };
    match continuation {
        Some(line) if is_rest_of_wrapped_set(line) => Err(Fault::new(
            offset_in(text, line),
            "the set seems to go on here, but its line was not broken at a comma",
        )),
        _ => Ok(()),
    }
}

/// `rest` touches the last number, so it must be punctuation that can end a value.
///
/// ```text
/// "A:1-5"      A:1-5</field>      A:1-5.         read
/// A:1–5        A:1-5.7                           refused
/// ```
fn check_attached(rest: &str, end: usize) -> Result<(), Fault> {
    let mut chars = rest.chars();
    let closer = chars.next().unwrap_or(' ');
    let after = chars.as_str();
    let closes = match closer {
        '"' | '\'' | '`' | ')' | ']' | '}' | '|' | ';' | '.' | '!' | '?' => {
            !has_digit(leading(after, b"_:-"))
        }
        ':' => is_prose_after_colon(after),
        '\\' => after.starts_with(['"', '\'', '\\', 'n', 'r', 't', 'G']),
        '<' => after.starts_with(['/', '!']) || after.starts_with("br"),
        '&' => after.starts_with("quot;") || after.starts_with("apos;"),
        '*' => after.starts_with(['/', '*']),
        _ => false,
    };
    if closes {
        Ok(())
    } else {
        Err(Fault::new(end, format_args!("unexpected {closer:?} in the set")))
    }
}

/// Whether `text`, which follows a colon, is a sentence rather than an interval or a tag.
///
/// ```text
/// A:1-5: no such transaction
/// ```
pub(super) fn is_prose_after_colon(text: &str) -> bool {
    let words = text.trim_start_matches(' ');
    let after_word = words[token(words).len()..].trim_start_matches(' ');
    text.starts_with(' ')
        && words.starts_with(char::is_alphabetic)
        && !after_word.strip_prefix(':').is_some_and(starts_with_digit)
}

/// Numbers, or a tag with a range, after one blank: the `7` of `A:1-5 7`, or `batch:1-2`. Not a
/// time, a version or an address.
fn is_more_numbers(text: &str) -> bool {
    let items = leading(text, b"_:-");
    let is_tagged_range = items.split_once(':').is_some_and(|(_, numbers)| {
        starts_with_digit(numbers) && numbers.contains('-') && !is_date_or_time(numbers)
    });
    let is_dotted = text[items.len()..].strip_prefix('.').is_some_and(starts_with_digit);
    !is_date_or_time(items)
        && !is_like_uuid(token(text))
        && !is_dotted
        && (starts_with_digit(items) || is_tagged_range)
}

/// Whether `line` looks like the rest of a set that a terminal or a mail program has wrapped.
///
/// ```text
/// Executed_Gtid_Set: A:1-5
/// 7:60-70
/// ```
fn is_rest_of_wrapped_set(line: &str) -> bool {
    let items = leading(line, b"_:-");
    let rest = line[items.len()..].trim_start_matches(' ');
    let is_numbers = items.bytes().all(|byte| b"0123456789:-".contains(&byte));
    if items.is_empty() {
        return rest.strip_prefix(',').is_some_and(|next| {
            let next = next.trim_start().trim_start_matches("\\n");
            next.is_empty() || is_hex_and_dashes(token(next))
        });
    }
    has_digit(items)
        && !is_date_or_time(items)
        && !is_like_uuid(token(items))
        && (is_numbers || items.starts_with(':') || starts_with_digit(items) && items.contains(':'))
        && (rest.is_empty() || rest.starts_with(['\n', ',', '|', '"', '\'', '<', '}']))
}

/// A set that was opened by a quote, a bar, a brace or an element must be closed too.
///
/// ```text
/// {"gtids":"A:1-5               refused: it may have been A:1-57
/// ```
pub(super) fn check_closed(
    text: &str,
    set: Range<usize>,
    column: Option<usize>,
) -> Result<(), Fault> {
    let before = recent(&text[..set.start]);
    let before = before.rsplit('\n').next().unwrap_or(before);
    let before = before.trim_end_matches(VITESS_FLAVOUR).trim_end_matches('+');
    let rest = text[set.end..].trim_start_matches(' ');
    // Looking no further keeps the search linear.
    let rest = &rest[..rest.floor_char_boundary(1000)];
    let closer = match before.chars().next_back() {
        Some(quote) if QUOTES.contains(&quote) => quote,
        Some('>') if before.contains('<') => '<',
        _ if column.is_some() => '|',
        _ if before.rfind('{') > before.rfind('}') && rest.trim_start().is_empty() => '}',
        _ => return Ok(()),
    };
    if rest.matches([closer, '\n']).next().is_some_and(|first| first != "\n") {
        return Ok(());
    }
    Err(Fault::new(set.end, format_args!("the set is cut short: the closing {closer} is missing")))
}

/// The text from the same cell of the next line on, if that line continues this row of a table.
///
/// ```text
/// | gtid_executed | A:1-5, |
/// |               | B:1-3  |
/// ```
pub(super) fn cell_below(rest_of_line: &str, column: usize) -> Option<&str> {
    let below = rest_of_line.split_once('\n')?.1.trim_start();
    let first = below.strip_prefix('|')?.trim_start_matches(' ');
    if column > 1 && !first.starts_with('|') && !is_like_uuid(token(first)) {
        return None;
    }
    let mut bars = below.match_indices(['|', '\n']).take_while(|&(_, mark)| mark == "|");
    Some(below[bars.nth(column - 1)?.0 + 1..].trim_start_matches(' '))
}
