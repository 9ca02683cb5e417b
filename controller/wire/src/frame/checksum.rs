//! The Internet checksum (RFC 1071).

/// The checksum of `bytes`. It is zero over data that holds its own correct checksum.
pub fn checksum(bytes: &[u8]) -> u16 {
    let (words, odd) = bytes.as_chunks();
    let padded = odd.iter().map(|&last| [last, 0]);
    let words = words.iter().copied().chain(padded);
    let mut sum: u64 = words.map(|word| u64::from(u16::from_be_bytes(word))).sum();
    while sum > 0xffff {
        sum = (sum & 0xffff) + (sum >> 16);
    }
    !(sum as u16)
}

/// Stores the checksum of `bytes` in its field at `offset`, which holds zero.
pub(crate) fn fill_checksum(bytes: &mut [u8], offset: usize) {
    let sum = checksum(bytes);
    bytes[offset..offset + 2].copy_from_slice(&sum.to_be_bytes());
}
