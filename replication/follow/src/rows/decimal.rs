//! Decimals, which stand both in columns and in JSON.

use std::io;

use mysql_common::binlog::decimal::{DIG_PER_DEC, DIG_TO_BYTES, POWERS_10, decimal_bin_size};

use super::error::invalid;

/// Refuses a decimal at the start of `bytes` on which `mysql_common`'s arithmetic would overflow.
pub(super) fn check(precision: u8, scale: u8, bytes: &[u8]) -> io::Result<()> {
    if precision == 0 || scale > precision {
        return Err(invalid(format!(
            "no decimal has {precision} digits with {scale} after the point"
        )));
    }
    let size = decimal_bin_size(precision.into(), scale.into());
    let bytes = bytes.get(..size).ok_or(io::ErrorKind::UnexpectedEof)?;
    // Digits are stored in groups of nine. The first bit says "not negative", and a negative number has all bits inverted.
    let invert = if bytes[0] & 0x80 == 0 { 0xff } else { 0 };
    let digit_bits = |at: usize| u64::from(bytes[at] ^ invert ^ if at == 0 { 0x80 } else { 0 });
    let last_digits = usize::from(scale) % DIG_PER_DEC;
    let last_group = size - usize::from(DIG_TO_BYTES[last_digits])..size;
    let last_group = last_group.fold(0, |group, at| group << 8 | digit_bits(at));
    if last_group >= POWERS_10[last_digits] as u64 {
        return Err(invalid("a decimal has more digits than its scale"));
    }
    Ok(())
}
