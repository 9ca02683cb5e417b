//! Builds BGP messages from hexadecimal text, without the help of the encoder under test.

#![allow(dead_code, reason = "each test file uses its own share")]

use mvpn_wire::bgp::{Message, Update};

pub(crate) fn hex(text: &str) -> Vec<u8> {
    let digits: String = text.split_whitespace().collect();
    let octet = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(octet).collect()
}

pub(crate) fn frame(kind: u8, body: &[u8]) -> Vec<u8> {
    let len = (19 + body.len() as u16).to_be_bytes();
    [&[0xff; 16][..], &len, &[kind], body].concat()
}

/// An UPDATE of nothing but these attributes.
pub(crate) fn update_frame(attributes: &[&str]) -> Vec<u8> {
    let attributes = hex(&attributes.concat());
    let len = (attributes.len() as u16).to_be_bytes();
    frame(2, &[&[0, 0][..], &len, &attributes].concat())
}

pub(crate) fn expect_update(message: Message) -> Update {
    match message {
        Message::Update(update) => *update,
        other => panic!("not an UPDATE: {other:?}"),
    }
}
