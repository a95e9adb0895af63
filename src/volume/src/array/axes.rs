//! Decides which dimension of a stored array is x, y, z or the channel.

/// The order of an array's dimensions, such as `zyx` or `xyzc`. The dimension that varies slowest comes
/// first, and `c` is the channel.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Axes(String);

impl std::str::FromStr for Axes {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let letters = text.to_ascii_lowercase().replace([',', ' '], "");
        let mut sorted: Vec<u8> = letters.bytes().collect();
        sorted.sort_unstable();
        match &sorted[..] {
            b"xyz" | b"cxyz" => Ok(Self(letters)),
            _ => Err("give x, y and z once each, and perhaps c for the channel, as in zyx or xyzc"),
        }
    }
}

/// The index of the stored dimension for each of x, y, z and the channel. It is `None` if the array lacks
/// that one.
pub(super) type Dimensions = [Option<usize>; 4];

/// Matches the dimensions to the axes. The order `given` by the user overrules the `names` in the file, which
/// are one letter for each dimension. Without either, the order is z, y, x, and the shape shows where the
/// channel is.
///
/// Returns `None` if the shape is not that of a volume.
pub(super) fn dimensions(shape: &[usize], names: Option<&str>, given: Option<&Axes>) -> Option<Dimensions> {
    let placed = |letters: &str, first: usize| {
        let found = ['x', 'y', 'z', 'c'].map(|letter| letters.find(letter).map(|at| first + at));
        let is_used = |dimension| shape[dimension] == 1 || found.contains(&Some(dimension));
        (first + letters.len() == shape.len() && (0..shape.len()).all(is_used)).then_some(found)
    };
    if let (Some(names), None) = (names, given)
        && let Some(found @ [Some(_), Some(_), ..]) = placed(names, 0)
    {
        return Some(found);
    }
    let letters = given.map_or("zyx", |axes| &axes.0);
    let first = shape.len().saturating_sub(4);
    let letters = match shape[first..] {
        [_, _] => letters.replace(['c', 'z'], ""),
        [_, _, _] => letters.replace('c', ""),
        _ if letters.contains('c') => letters.to_owned(),
        [first, _, _, last] if last <= 4 && last < first => format!("{letters}c"),
        _ => format!("c{letters}"),
    };
    placed(&letters, first)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_user_overrules_the_file_which_overrules_the_shape() {
        let [a, b, c, d, e] = [0, 1, 2, 3, 4].map(Some);
        let xyz = "X,Y,Z".parse().ok();
        assert_eq!(dimensions(&[5, 6, 7], None, None), Some([c, b, a, None]));
        assert_eq!(dimensions(&[5, 6, 7], Some("yzx"), None), Some([c, a, b, None]));
        assert_eq!(dimensions(&[5, 6, 7], Some("yzx"), xyz.as_ref()), Some([a, b, c, None]));
        assert_eq!(dimensions(&[3, 5, 6, 7], None, xyz.as_ref()), Some([b, c, d, a]));
        assert_eq!(dimensions(&[5, 6, 7, 3], None, None), Some([c, b, a, d]));
        assert_eq!(dimensions(&[1, 1, 5, 6, 7], Some("tczyx"), None), Some([e, d, c, b]));
        assert_eq!(dimensions(&[2, 1, 5, 6, 7], Some("tczyx"), None), None);
        assert_eq!(dimensions(&[5], None, None), None);
    }
}
