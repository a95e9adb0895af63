//! Computes exact Euclidean distance transforms, one axis at a time (Felzenszwalb and Huttenlocher, 2012).

struct Parabola {
    place: f64,
    height: f64,
    /// The position from which this parabola is the lowest one.
    lowest_from: f64,
}

/// The lower envelope of the parabolas `height + (x - place)^2` along one line of voxels. Reuse one for many
/// lines, to save allocations.
#[derive(Default)]
pub struct Envelope(Vec<Parabola>);

impl Envelope {
    fn add(&mut self, place: f64, height: f64) {
        let mut lowest_from = f64::NEG_INFINITY;
        while let Some(last) = self.0.last() {
            lowest_from = ((height - last.height) / (place - last.place) + place + last.place) / 2.0;
            if lowest_from > last.lowest_from {
                break;
            }
            self.0.pop();
        }
        self.0.push(Parabola { place, height, lowest_from });
    }

    /// Runs the distance transform along one line. Each squared distance in `squares`, which may be infinite,
    /// is lowered to the least that can be reached through another voxel of the line.
    ///
    /// `is_closed` says, for each end of the line, whether the voxel beyond it counts as outside the object.
    pub fn sweep(&mut self, squares: &mut [f32], voxel_size: f64, is_closed: [bool; 2]) {
        self.0.clear();
        if is_closed[0] {
            self.add(-voxel_size, 0.0);
        }
        for (at, &square) in squares.iter().enumerate().filter(|voxel| voxel.1.is_finite()) {
            self.add(at as f64 * voxel_size, square.into());
        }
        if is_closed[1] {
            self.add(squares.len() as f64 * voxel_size, 0.0);
        }
        let mut lowest = &self.0[..];
        for (at, square) in squares.iter_mut().enumerate() {
            let place = at as f64 * voxel_size;
            while lowest.get(1).is_some_and(|next| next.lowest_from < place) {
                lowest = &lowest[1..];
            }
            if let Some(low) = lowest.first() {
                *square = (low.height + (place - low.place).powi(2)) as f32;
            }
        }
    }
}
