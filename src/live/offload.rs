//! Does what a sender left to its network card, so that the program sees frames as a wire has them.
//!
//! A virtual interface passes on packets with no checksum yet, and far longer than the MTU. The
//! kernel says so in a `virtio_net_hdr` in front of each.

use crate::ir::{HashAlgorithm, LONGEST_PACKET};

pub const HEADER_BYTES: usize = 10;

const NEEDS_CHECKSUM: u8 = 1;
const SEGMENTS_UDP: u8 = 5;
const TCP_FIN_PSH: u8 = 0x09;
const TCP_CWR: u8 = 0x80;

fn word(frame: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*frame.get(at..)?.first_chunk()?))
}

fn set_word(frame: &mut [u8], at: usize, value: u16) -> Option<()> {
    frame.get_mut(at..at + 2).map(|bytes| bytes.copy_from_slice(&value.to_be_bytes()))
}

fn sum(bytes: &[u8]) -> u16 {
    HashAlgorithm::Sum16.of_bytes(bytes).saturating_u32() as u16
}

/// The field holds the sum of the pseudo-header. To UDP, a checksum of zero would mean none.
fn complete_checksum(frame: &mut [u8], start: usize, field: usize) -> Option<()> {
    let checksum = !sum(frame.get(start..)?);
    set_word(frame, start + field, if checksum == 0 { 0xffff } else { checksum })
}

/// `start` is where the transport header is.
fn segment(whole: &[u8], is_udp: bool, size: usize, start: usize, field: usize) -> Option<Vec<Vec<u8>>> {
    let network = (12..).step_by(4).find(|&at| !matches!(word(whole, at), Some(0x8100 | 0x88a8)))? + 2;
    let headers = start + if is_udp { 8 } else { usize::from(whole.get(start + 12)? >> 4) * 4 };
    let (pieces, is_ipv4) = (whole.get(headers..)?.chunks(size), whole.get(network)? >> 4 == 4);
    let count = pieces.len();
    let segment = |(index, piece): (usize, &[u8])| {
        let mut frame = [&whole[..headers], piece].concat();
        let (length, transport_length) =
            (frame.len().checked_sub(network)? as u16, (frame.len() - start) as u16);
        if is_ipv4 {
            set_word(&mut frame, network + 2, length)?;
            set_word(&mut frame, network + 4, word(whole, network + 4)?.wrapping_add(index as u16))?;
            set_word(&mut frame, network + 10, 0)?;
            let checksum = !sum(frame.get(network..start)?);
            set_word(&mut frame, network + 10, checksum)?;
        } else {
            set_word(&mut frame, network + 4, length.wrapping_sub(40))?;
        }
        if is_udp {
            set_word(&mut frame, start + 4, transport_length)?;
        } else {
            let sequence = frame.get_mut(start + 4..)?.first_chunk_mut::<4>()?;
            *sequence = u32::from_be_bytes(*sequence).wrapping_add((index * size) as u32).to_be_bytes();
            *frame.get_mut(start + 13)? &=
                !(if index + 1 < count { TCP_FIN_PSH } else { 0 } | if index > 0 { TCP_CWR } else { 0 });
        }
        // The pseudo-header had the length of the whole.
        let words = [word(whole, start + field)?, !((whole.len() - start) as u16), transport_length];
        set_word(&mut frame, start + field, sum(words.map(u16::to_be_bytes).as_flattened()))?;
        complete_checksum(&mut frame, start, field).map(|()| frame)
    };
    pieces.enumerate().map(segment).collect()
}

/// The frames for what a packet socket received. There are none if it makes no sense.
pub fn finish(received: &[u8]) -> Vec<Vec<u8>> {
    let Some((header, frame)) = received.split_first_chunk::<HEADER_BYTES>() else { return Vec::new() };
    let [size, start, field] =
        [4, 6, 8].map(|at| usize::from(u16::from_ne_bytes([header[at], header[at + 1]])));
    let mut frame = frame.to_vec();
    let mut frames = match (header[0] & NEEDS_CHECKSUM != 0, header[1]) {
        (false, _) => Some(vec![frame]),
        (true, kind) if kind != 0 && size > 0 => segment(&frame, kind == SEGMENTS_UDP, size, start, field),
        (true, _) => complete_checksum(&mut frame, start, field).map(|()| vec![frame]),
    }
    .unwrap_or_default();
    frames.retain(|frame| (1..=LONGEST_PACKET as usize).contains(&frame.len()));
    frames
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Five bytes of TCP over IPv4, to be sent three at a time.
    fn unsegmented() -> Vec<u8> {
        let offload = [
            [NEEDS_CHECKSUM, 1],
            54u16.to_ne_bytes(),
            3u16.to_ne_bytes(),
            34u16.to_ne_bytes(),
            16u16.to_ne_bytes(),
        ];
        // The pseudo-header sums to 0x0a00 + 1 + 0x0a00 + 2 + 6 + 25 = 0x1422.
        let frame = "020000000002 020000000001 0800 4500002d00070000 40060000 0a000001 0a000002 \
                     04d20050 000000ff 00000001 5019ffff 14220000 6162636465";
        [offload.as_flattened(), &hex::decode(frame.replace(' ', "")).unwrap()].concat()
    }

    #[test]
    fn segments_have_their_own_lengths_numbers_flags_and_checksums() {
        let frames = finish(&unsegmented());
        let field = |range: std::ops::Range<usize>| {
            frames.iter().map(|frame| hex::encode(&frame[range.clone()])).collect::<Vec<_>>()
        };
        assert_eq!(field(16..20), ["002b0007", "002a0008"]);
        assert_eq!(field(38..42), ["000000ff", "00000102"]);
        assert_eq!(field(47..48), ["10", "19"]);
        assert_eq!(frames.iter().flat_map(|frame| &frame[54..]).copied().collect::<Vec<u8>>(), b"abcde");
        for frame in &frames {
            assert_eq!(sum(&frame[14..34]), 0xffff);
            assert_eq!(
                sum(&[&frame[26..34], &[0, 6, 0, frame.len() as u8 - 34], &frame[34..]].concat()),
                0xffff
            );
        }
    }

    #[test]
    fn a_frame_cut_inside_its_headers_is_left_out() {
        assert!((0..HEADER_BYTES + 54).all(|length| finish(&unsegmented()[..length]).is_empty()));
    }
}
