//! The messages that wait for room in a socket.

use std::collections::VecDeque;

/// Over twice a full update of 131,072 joins, even at one join, and so 54 octets, a message.
const CAPACITY: usize = 16 << 20;
/// A batch takes no further message once it is this long.
const BATCH_LEN: usize = 16 << 10;

#[derive(Debug, Default)]
pub(crate) struct Outbox {
    batches: VecDeque<Vec<u8>>,
    len: usize,
}

impl Outbox {
    pub(crate) fn is_empty(&self) -> bool {
        self.batches.is_empty()
    }

    pub(crate) fn has_room_for(&self, message: &[u8]) -> bool {
        self.len + message.len() <= CAPACITY
    }

    pub(crate) fn push(&mut self, message: Vec<u8>) {
        self.len += message.len();
        match self.batches.back_mut() {
            Some(batch) if batch.len() < BATCH_LEN => batch.extend(message),
            _ => self.batches.push_back(message),
        }
    }

    pub(crate) fn pop(&mut self) -> Option<Vec<u8>> {
        let batch = self.batches.pop_front()?;
        self.len -= batch.len();
        Some(batch)
    }

    pub(crate) fn into_bytes(self) -> Vec<u8> {
        Vec::from(self.batches).concat()
    }
}
