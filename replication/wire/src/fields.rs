//! Takes a packet apart from the front. Every method gives `None` if too few bytes are left.

pub(crate) struct Fields<'a>(pub(crate) &'a [u8]);

impl<'a> Fields<'a> {
    pub(crate) fn bytes(&mut self, len: usize) -> Option<&'a [u8]> {
        let (bytes, rest) = self.0.split_at_checked(len)?;
        self.0 = rest;
        Some(bytes)
    }

    /// A little-endian number of `len` bytes.
    pub(crate) fn number(&mut self, len: usize) -> Option<u64> {
        Some(self.bytes(len)?.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    /// A number whose first byte says how long it is.
    pub(crate) fn packed(&mut self) -> Option<u64> {
        match self.number(1)? {
            small @ ..=0xfa => Some(small),
            0xfc => self.number(2),
            0xfd => self.number(3),
            0xfe => self.number(8),
            _ => None,
        }
    }

    /// Bytes behind a packed length.
    pub(crate) fn counted(&mut self) -> Option<&'a [u8]> {
        let len = self.packed()?;
        self.bytes(len.try_into().ok()?)
    }

    /// Bytes before a NUL.
    pub(crate) fn terminated(&mut self) -> Option<&'a [u8]> {
        let text = self.bytes(self.0.iter().position(|&byte| byte == 0)?)?;
        self.bytes(1).map(|_| text)
    }

    /// Bytes before a NUL, or else all that are left.
    pub(crate) fn terminated_or_rest(&mut self) -> &'a [u8] {
        self.terminated().unwrap_or_else(|| std::mem::take(&mut self.0))
    }
}
