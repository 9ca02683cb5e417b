//! Integers as P4Runtime byte strings (P4Runtime specification, "Bytestrings").

/// The canonical form of a value: big-endian, as short as possible, never empty.
pub fn encode(value: u128) -> Vec<u8> {
    significant(&value.to_be_bytes()).to_vec()
}

/// Reads a canonical or padded byte string, unless it is empty or its value exceeds 128 bits.
pub fn decode(bytes: &[u8]) -> Option<u128> {
    let bytes = significant(bytes);
    (1..=size_of::<u128>()).contains(&bytes.len()).then(|| {
        bytes
            .iter()
            .fold(0, |value, &byte| value << 8 | u128::from(byte))
    })
}

/// Removes padding.
pub(crate) fn canonicalise(bytes: &mut Vec<u8>) {
    bytes.drain(..bytes.len() - significant(bytes).len());
}

pub(crate) fn significant(mut bytes: &[u8]) -> &[u8] {
    while let [0, 0, 0, 0, _, ..] = bytes {
        bytes = &bytes[4..];
    }
    while let [0, _, ..] = bytes {
        bytes = &bytes[1..];
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn encoding_is_shortest_but_not_empty() {
        assert_eq!(encode(0), [0]);
        assert_eq!(encode(0x100), [1, 0]);
        assert_eq!(encode(u128::MAX), [0xff; 16]);
    }

    #[test]
    fn decoding_ignores_any_amount_of_padding() {
        assert_eq!(decode(&[0; 40]), Some(0));
        assert_eq!(decode(&[0, 0, 1, 0]), Some(0x100));
        assert_eq!(decode(&[]), None);
        assert_eq!(decode(&[1; 17]), None);
    }
}
