//! `~/.mylogin.cnf`, as `mysql_config_editor` writes it.
//!
//! It is an option file in disguise: four unused bytes, twenty bytes that fold into a key, and then
//! each line behind its length, encrypted with AES-128 block by block.

use aes::Aes128;
use aes::cipher::{BlockCipherDecrypt, KeyInit};

const BLOCK_LEN: usize = 16;

/// The file's text, or `None` if it is damaged.
pub(crate) fn decrypt(file: &[u8]) -> Option<Vec<u8>> {
    if file.is_empty() {
        return Some(Vec::new());
    }
    let (seed, mut rest) = file.get(4..)?.split_at_checked(20)?;
    let mut key = [0; BLOCK_LEN];
    for (at, byte) in seed.iter().enumerate() {
        key[at % BLOCK_LEN] ^= byte;
    }
    let (cipher, mut text) = (Aes128::new(&key.into()), Vec::new());
    while !rest.is_empty() {
        let (len, after) = rest.split_first_chunk()?;
        let (line, after) = after.split_at_checked(u32::from_le_bytes(*len) as usize)?;
        let (blocks @ [_, ..], []) = line.as_chunks::<BLOCK_LEN>() else { return None };
        for &block in blocks {
            let mut block = block.into();
            cipher.decrypt_block(&mut block);
            text.extend_from_slice(&block);
        }
        // Each byte of the padding gives its length.
        let padding = text.last().copied().filter(|&len| (1..=BLOCK_LEN as u8).contains(&len))?;
        if !text.drain(text.len() - usize::from(padding)..).all(|byte| byte == padding) {
            return None;
        }
        rest = after;
    }
    Some(text)
}
