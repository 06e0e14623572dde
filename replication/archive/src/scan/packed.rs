//! Sets in a few bytes for each interval.
//!
//! Every log names all the sources that its server ever had. As a `GtidSet` each takes about a
//! hundred bytes, which adds up to hundreds of megabytes over a large archive.

use std::collections::HashMap;

use gtid_core::{Gno, GnoSet, GtidSet, Sid};

/// The sources that packed sets refer to by number.
#[derive(Debug, Default)]
pub(super) struct Sources {
    list: Vec<Sid>,
    places: HashMap<Sid, usize>,
}

/// For each interval: the step to its source's number, its first number, and its length less one.
#[derive(Debug, Default)]
pub(super) struct PackedSet {
    bytes: Box<[u8]>,
    len: u128,
}

impl PackedSet {
    pub(super) fn len(&self) -> u128 {
        self.len
    }
}

impl Sources {
    pub(super) fn pack(&mut self, set: &GtidSet) -> PackedSet {
        let (mut bytes, mut last_place) = (Vec::new(), 0);
        for (sid, numbers) in set.sources() {
            let place = self.place_of(sid, last_place + 1);
            for interval in numbers.intervals() {
                let step = place as i64 - std::mem::replace(&mut last_place, place) as i64;
                put(&mut bytes, ((step << 1) ^ (step >> 63)) as u64);
                put(&mut bytes, interval.first().get());
                put(&mut bytes, interval.len() - 1);
            }
        }
        PackedSet { bytes: bytes.as_slice().into(), len: set.len() }
    }

    pub(super) fn unpack(&self, packed: &PackedSet) -> GtidSet {
        let (mut sources, mut bytes, mut place) = (Vec::new(), &packed.bytes[..], 0);
        let gno = |number| Gno::new(number).expect("it was packed from a set");
        while !bytes.is_empty() {
            let [step, first, more] = [(); 3].map(|()| take(&mut bytes));
            if step != 0 || sources.is_empty() {
                place += (step >> 1) as i64 ^ -((step & 1) as i64);
                sources.push((self.list[place as usize], GnoSet::new()));
            }
            let (_, numbers) = sources.last_mut().expect("one was pushed");
            numbers.insert_range(gno(first)..=gno(first + more));
        }
        sources.into_iter().collect()
    }

    /// Logs name their sources in the same order, so the guess is mostly right.
    fn place_of(&mut self, sid: &Sid, guess: usize) -> usize {
        if self.list.get(guess) == Some(sid) {
            return guess;
        }
        *self.places.entry(*sid).or_insert_with(|| {
            self.list.push(*sid);
            self.list.len() - 1
        })
    }
}

fn put(bytes: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
}

fn take(bytes: &mut &[u8]) -> u64 {
    let (mut value, mut shift) = (0, 0);
    while let Some(&byte) = bytes.split_off_first() {
        value |= u64::from(byte & 0x7f) << shift;
        shift += 7;
        if byte < 0x80 {
            break;
        }
    }
    value
}
