//! Makes small random changes to an input, of the kinds that break binary and text parsers.

use fastrand::Rng;

const WORDS: &str = "0 1 -1 2 255 65536 2147483647 4294967296 9223372036854775807 -9223372036854775808 \
    18446744073709551615 1e308 -1e308 1e-320 nan inf 0.5 , ; \t \n \r \" [ ] ( ) { } # : null é \u{feff}";

fn word(random: &mut Rng) -> &'static [u8] {
    random.choice(Vec::from_iter(WORDS.split(' '))).unwrap().as_bytes()
}

pub(crate) fn mutate(input: &[u8], random: &mut Rng) -> Vec<u8> {
    let mut bytes = input.to_vec();
    for _ in 0..1 << random.u32(..3) {
        // Half of the changes go into the first bytes, because a header decides how the rest is parsed.
        let reach = if random.bool() { bytes.len() } else { bytes.len().min(128) };
        let at = random.usize(..=reach);
        let up_to = |length: usize| at..bytes.len().min(at + length);
        let (replaced, new): (_, Vec<u8>) = match random.u8(..9) {
            0 => (up_to(1), vec![random.u8(..)]),
            1 => (up_to(1), Vec::from_iter(bytes.get(at).map(|byte| byte ^ 1 << random.u8(..8)))),
            2 => (up_to(random.usize(..16)), Vec::new()),
            3 => (at..bytes.len(), Vec::new()),
            4 => (
                at..at,
                input[random.usize(..=input.len())..].iter().copied().take(random.usize(..64)).collect(),
            ),
            5 => {
                let size = 1 << random.u8(..4);
                let number = (1u64 << random.u8(..64)).wrapping_sub(random.u64(..3));
                (up_to(size), number.to_le_bytes()[..size].to_vec())
            }
            6 => (up_to(1), [vec![0xff; random.usize(..10)], vec![1]].concat()),
            7 => (at..at, word(random).to_vec()),
            _ => {
                let start = (at..bytes.len()).find(|&at| bytes[at].is_ascii_digit()).unwrap_or(at);
                let digits = bytes[start..].iter().take_while(|byte| byte.is_ascii_digit()).count();
                (start..start + digits, word(random).to_vec())
            }
        };
        bytes.splice(replaced, new);
    }
    bytes
}
