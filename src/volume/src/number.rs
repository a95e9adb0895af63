//! The data types of arrays, and their conversion to floats and labels.

/// The data type of an array's values. Their bytes are always little-endian in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    /// An unsigned integer, with its size in bytes.
    Unsigned(usize),
    /// A signed integer, with its size in bytes.
    Signed(usize),
    /// A floating-point number, with its size in bytes.
    Float(usize),
}

fn each<const N: usize, T>(bytes: &[u8], convert: impl Fn([u8; N]) -> T) -> Vec<T> {
    bytes.as_chunks().0.iter().map(|&number| convert(number)).collect()
}

impl Number {
    /// Parses a name such as `uint16`.
    pub(crate) fn named(name: &str) -> Option<Self> {
        let (kind, bits) = name.split_at(name.find(|c: char| c.is_ascii_digit()).unwrap_or(name.len()));
        match (kind, bits.parse::<usize>().unwrap_or(8) / 8) {
            ("uint" | "bool", size @ (1 | 2 | 4 | 8)) => Some(Self::Unsigned(size)),
            ("int", size @ (1 | 2 | 4 | 8)) => Some(Self::Signed(size)),
            ("float", size @ (2 | 4 | 8)) => Some(Self::Float(size)),
            _ => None,
        }
    }

    /// The size of one value in bytes.
    pub(crate) fn size(self) -> usize {
        let (Self::Unsigned(size) | Self::Signed(size) | Self::Float(size)) = self;
        size
    }

    pub(crate) fn floats(self, bytes: &[u8]) -> Vec<f32> {
        match self {
            Self::Unsigned(1) => each(bytes, |[byte]| byte.into()),
            Self::Unsigned(2) => each(bytes, |number| u16::from_le_bytes(number).into()),
            Self::Float(2) => each(bytes, |number| half::f16::from_le_bytes(number).into()),
            Self::Float(4) => each(bytes, f32::from_le_bytes),
            Self::Float(_) => each(bytes, |number| f64::from_le_bytes(number) as f32),
            Self::Unsigned(_) => self.words(bytes).into_iter().map(|word| word as f32).collect(),
            Self::Signed(_) => self.words(bytes).into_iter().map(|word| word as i64 as f32).collect(),
        }
    }

    /// Widens each integer to 64 bits, and extends the sign of a signed one.
    fn words(self, bytes: &[u8]) -> Vec<u64> {
        match self {
            Self::Signed(1) => each(bytes, |number| i8::from_le_bytes(number) as u64),
            Self::Signed(2) => each(bytes, |number| i16::from_le_bytes(number) as u64),
            Self::Signed(4) => each(bytes, |number| i32::from_le_bytes(number) as u64),
            Self::Unsigned(1) => each(bytes, |[byte]| byte.into()),
            Self::Unsigned(2) => each(bytes, |number| u16::from_le_bytes(number).into()),
            Self::Unsigned(4) => each(bytes, |number| u32::from_le_bytes(number).into()),
            _ => each(bytes, u64::from_le_bytes),
        }
    }

    /// Converts the values to labels. Fails with the first value that is negative, has a fraction, or is a
    /// float so large that it may have been rounded.
    pub(crate) fn labels(self, bytes: &[u8]) -> Result<Vec<u64>, String> {
        let (numbers, exact_bits) = match self {
            Self::Float(8) => (each(bytes, f64::from_le_bytes), 53),
            Self::Float(size) => {
                (self.floats(bytes).into_iter().map(f64::from).collect(), if size == 4 { 24 } else { 11 })
            }
            Self::Unsigned(_) => return Ok(self.words(bytes)),
            Self::Signed(_) => {
                let words = self.words(bytes);
                let negative = words.iter().map(|&word| word as i64).find(|&label| label < 0);
                return negative.map_or(Ok(words), |label| Err(label.to_string()));
            }
        };
        let is_exact = |number: f64| number.fract() == 0.0 && (0.0..2f64.powi(exact_bits)).contains(&number);
        let label = |number: f64| if is_exact(number) { Ok(number as u64) } else { Err(number.to_string()) };
        numbers.into_iter().map(label).collect()
    }
}

impl std::fmt::Display for Number {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let kind = match self {
            Self::Unsigned(_) => "uint",
            Self::Signed(_) => "int",
            Self::Float(_) => "float",
        };
        write!(f, "{kind}{}", 8 * self.size())
    }
}
