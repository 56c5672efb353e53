//! The only user of bincode. Its layout is part of the model format, so it is pinned here.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// Variable-length integers, little-endian; and a limit, so that a damaged length cannot exhaust the memory.
fn config() -> impl bincode::config::Config {
    bincode::config::standard().with_limit::<{ 1 << 30 }>()
}

pub fn encode(value: &impl Serialize) -> Vec<u8> {
    bincode::serde::encode_to_vec(value, config()).expect("our types have lengths that are known beforehand")
}

pub fn decode<T: DeserializeOwned>(mut bytes: &[u8]) -> Option<T> {
    decode_next(&mut bytes)
}

/// Decodes the value that `bytes` start with, and moves them on past it.
pub fn decode_next<T: DeserializeOwned>(bytes: &mut &[u8]) -> Option<T> {
    let (value, len) = bincode::serde::decode_from_slice(bytes, config()).ok()?;
    *bytes = &bytes[len..];
    Some(value)
}
