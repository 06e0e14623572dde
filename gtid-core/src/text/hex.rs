//! UUIDs as text. The loops have a fixed length and no branch, so that the compiler makes vector code of them.

use uuid::Uuid;

pub(super) const LEN: usize = 36;
pub(super) const DASHES: [usize; 4] = [8, 13, 18, 23];

/// Where each group of digits starts with dashes and without, and its length.
const GROUPS: [(usize, usize, usize); 5] =
    [(0, 0, 8), (9, 8, 4), (14, 12, 4), (19, 16, 4), (24, 20, 12)];

#[inline]
pub(super) fn read(text: &[u8; LEN]) -> Option<Uuid> {
    let mut digits = [0; 32];
    for (dashed, plain, len) in GROUPS {
        digits[plain..plain + len].copy_from_slice(&text[dashed..dashed + len]);
    }

    let mut invalid = 0;
    for digit in &mut digits {
        let (is_number, is_letter) =
            (digit.wrapping_sub(b'0') < 10, (*digit | 0x20).wrapping_sub(b'a') < 6);
        invalid |= u8::from(!(is_number | is_letter));
        *digit = (*digit & 0xf) + if is_letter { 9 } else { 0 };
    }

    let mut bytes = [0; 16];
    for (byte, pair) in bytes.iter_mut().zip(digits.chunks_exact(2)) {
        let pair = u16::from_le_bytes([pair[0], pair[1]]);
        *byte = (pair << 4 | pair >> 8) as u8;
    }
    (invalid == 0 && DASHES.iter().all(|&at| text[at] == b'-')).then_some(Uuid::from_bytes(bytes))
}

#[inline]
pub(super) fn write(uuid: &Uuid, out: &mut [u8; LEN]) {
    let digits = digits_of(uuid.as_bytes());
    for (dashed, plain, len) in GROUPS {
        out[dashed..dashed + len].copy_from_slice(&digits.as_flattened()[plain..plain + len]);
    }
    for at in DASHES {
        out[at] = b'-';
    }
}

/// Inlined, the bytes would arrive in integer registers, and be worked on one by one.
#[inline(never)]
fn digits_of(bytes: &[u8; 16]) -> [[u8; 2]; 16] {
    bytes.map(|byte| {
        let nibbles = (u16::from(byte) >> 4 | u16::from(byte) << 8) & 0x0f0f;
        let above_nine = (nibbles + 0x0606) >> 4 & 0x0101;
        (nibbles + 0x3030 + above_nine * u16::from(b'a' - b'0' - 10)).to_le_bytes()
    })
}
