//! The hashes that are operators of the IR.

use crc::{CRC_16_ARC, CRC_32_ISO_HDLC, Crc};

use crate::bits::{BitWriter, Bits};

static CRC16: Crc<u16> = Crc::<u16>::new(&CRC_16_ARC);
static CRC32: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum HashAlgorithm {
    Crc16,
    Crc32,
    /// The ones' complement sum of RFC 1071, before the final inversion.
    Sum16,
}

impl HashAlgorithm {
    pub fn width(self) -> u32 {
        match self {
            Self::Crc16 | Self::Sum16 => 16,
            Self::Crc32 => 32,
        }
    }

    pub fn compute(self, parts: impl Iterator<Item = Bits>) -> Bits {
        let mut writer = BitWriter::with_capacity(64);
        parts.for_each(|part| writer.push(&part));
        self.of_bytes(&writer.into_bytes())
    }

    pub fn of_bytes(self, bytes: &[u8]) -> Bits {
        match self {
            Self::Crc16 => Bits::new(16, CRC16.checksum(bytes)),
            Self::Crc32 => Bits::new(32, CRC32.checksum(bytes)),
            Self::Sum16 => {
                let word = |pair: &[u8]| u64::from(pair[0]) << 8 | u64::from(*pair.get(1).unwrap_or(&0));
                let mut sum: u64 = bytes.chunks(2).map(word).sum();
                while sum > 0xffff {
                    sum = (sum & 0xffff) + (sum >> 16);
                }
                Bits::new(16, sum)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hashes_give_their_published_check_values() {
        assert_eq!(HashAlgorithm::Crc16.of_bytes(b"123456789"), Bits::new(16, 0xbb3du16));
        assert_eq!(HashAlgorithm::Crc32.of_bytes(b"123456789"), Bits::new(32, 0xcbf4_3926u32));
        // 0xffff + 0x0002 + 0x0300 = 0x10301, and the carry wraps round.
        assert_eq!(HashAlgorithm::Sum16.of_bytes(&[0xff, 0xff, 0, 2, 3]), Bits::new(16, 0x0302u16));
    }
}
