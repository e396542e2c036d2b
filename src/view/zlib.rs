//! Compresses bytes into zlib's format.

use flate2::{Compress, Compression, FlushCompress, Status};

/// So many of a block's first bytes show whether it is worth compressing.
const TRIAL: usize = 1 << 11;

/// For many blocks, since setting up a compressor costs as much as a small one.
pub(super) struct Packer {
    fast: Compress,
}

impl Packer {
    pub fn new() -> Self {
        Self { fast: Compress::new(Compression::fast(), true) }
    }

    /// The digits of a solution would only grow, and slowly, so a block whose start does not shrink is stored.
    pub fn packed(&mut self, bytes: &[u8]) -> Vec<u8> {
        let (start, rest) = bytes.split_at(bytes.len().min(TRIAL));
        let mut packed = Vec::with_capacity(bytes.len() + 128);
        self.fast.reset();
        feed(&mut self.fast, start, &mut packed, FlushCompress::Sync);
        if 10 * packed.len() < 9 * start.len() {
            feed(&mut self.fast, rest, &mut packed, FlushCompress::Finish);
        } else {
            packed.clear();
            feed(&mut Compress::new(Compression::none(), true), bytes, &mut packed, FlushCompress::Finish);
        }
        packed
    }
}

pub(crate) fn deflated(bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::with_capacity(bytes.len() / 2);
    feed(&mut Packer::new().fast, bytes, &mut packed, FlushCompress::Finish);
    packed
}

fn feed(compressor: &mut Compress, bytes: &[u8], packed: &mut Vec<u8>, flush: FlushCompress) {
    let before = compressor.total_in();
    loop {
        let rest = &bytes[(compressor.total_in() - before) as usize..];
        packed.reserve(64);
        let status = compressor.compress_vec(rest, packed, flush).expect("writing to memory cannot fail");
        let is_flushed = flush == FlushCompress::Sync && packed.len() < packed.capacity();
        if is_flushed || status == Status::StreamEnd {
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Read;

    #[test]
    fn noise_hardly_grows_and_zeros_shrink_and_all_is_read_back() {
        let noise: Vec<u8> = (1..=8000)
            .flat_map(|k| f64::from(k).sin().to_bits().wrapping_mul(0x9e37_79b9_7f4a_7c15).to_le_bytes())
            .collect();
        let (zeros, mut packer) = (vec![0; noise.len()], Packer::new());
        let late = [&zeros[..TRIAL], &noise].concat();
        for (bytes, most) in [(&noise[..], 64_064), (&zeros, 1000), (&late, 72_100), (&noise[..5], 32), (&[], 32)] {
            let packed = packer.packed(bytes);
            assert!(packed.len() <= most, "{} for {}", packed.len(), bytes.len());
            for packed in [packed, deflated(bytes)] {
                let mut read = Vec::new();
                flate2::read::ZlibDecoder::new(&packed[..]).read_to_end(&mut read).unwrap();
                assert_eq!(read, bytes);
            }
        }
    }
}
