//! Big-endian fields of any width up to 128 bits, at any alignment.

/// A value whose lowest `width` bits are set.
pub(crate) fn mask(width: u32) -> u128 {
    !u128::MAX.unbounded_shl(width)
}

/// Reads consecutive fields. Past the end of the bytes it reads zeros.
pub(crate) struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// Whether `width` more bits are there.
    pub(crate) fn has(&self, width: u32) -> bool {
        self.position + width as usize <= 8 * self.bytes.len()
    }

    pub(crate) fn skip(&mut self, width: u32) {
        self.position += width as usize;
    }

    pub(crate) fn read(&mut self, mut width: u32) -> u128 {
        let mut value = 0;
        while width > 0 {
            let byte = self.bytes.get(self.position / 8).copied().unwrap_or(0);
            let used = (self.position % 8) as u32;
            let taken = width.min(8 - used);
            value = value << taken | u128::from((byte << used) >> (8 - taken));
            self.position += taken as usize;
            width -= taken;
        }
        value
    }
}

/// Appends consecutive fields, padding the last byte with zeros.
#[derive(Default)]
pub(crate) struct BitWriter {
    bytes: Vec<u8>,
    free_bits: u32,
}

impl BitWriter {
    pub(crate) fn write(&mut self, value: u128, mut width: u32) {
        while width > 0 {
            if self.free_bits == 0 {
                self.bytes.push(0);
                self.free_bits = 8;
            }
            let taken = width.min(self.free_bits);
            width -= taken;
            self.free_bits -= taken;
            if let Some(last) = self.bytes.last_mut() {
                *last |= ((value >> width & mask(taken)) as u8) << self.free_bits;
            }
        }
    }

    /// The fields written, followed by `payload`.
    pub(crate) fn finish(mut self, payload: &[u8]) -> Vec<u8> {
        self.bytes.extend_from_slice(payload);
        self.bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_are_packed_from_the_top_bit() {
        let mut writer = BitWriter::default();
        writer.write(0b101, 3);
        writer.write(0xf0ff, 10);
        assert_eq!(writer.finish(&[7]), [0b1010_0111, 0b1111_1000, 7]);
    }

    #[test]
    fn every_width_survives_every_alignment() {
        for offset in 0..8 {
            for width in 1..=128 {
                let value = 0x8123_4567_89ab_cdef_fedc_ba98_7654_3211 >> (128 - width);
                let mut writer = BitWriter::default();
                writer.write(u128::MAX, offset);
                writer.write(value, width);
                let bytes = writer.finish(&[]);
                let mut reader = BitReader::new(&bytes);
                assert_eq!(reader.read(offset), mask(offset));
                assert_eq!(reader.read(width), value);
                assert_eq!(reader.read(20), 0);
            }
        }
    }
}
