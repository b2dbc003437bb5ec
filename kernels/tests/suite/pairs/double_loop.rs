//! The results of a scene by their definition, pair by pair and image by image.

use kaiser_pme_core::dot;

use super::{Results, Scene};

impl Scene {
    /// The potential and the force over r, for an image that keeps `share` of the power.
    pub(super) fn function(&self, r2: f64, share: f64) -> (f64, f64) {
        let bare = r2.powf(-0.5 * f64::from(self.power));
        let bare = (bare, f64::from(self.power) * bare / r2);
        let (t, c) = (2.0 * r2 / self.range.powi(2) - 1.0, self.coefficients());
        let slope = c[1] + t * (2.0 * c[2] + t * 3.0 * c[3]);
        let smooth = (c[0] + t * (c[1] + t * (c[2] + t * c[3])), -4.0 * slope / self.range.powi(2));
        let carried = if t < 1.0 { smooth } else { bare };
        (share * bare.0 - carried.0, share * bare.1 - carried.1)
    }

    /// The results, and the summed sizes of their terms, which bound the rounding.
    pub(super) fn by_definition(&self) -> [Results; 2] {
        let (count, cell) = (self.charges.len(), self.cell.reduced());
        let zero = Results {
            forces: vec![[0.0; 3]; count],
            potentials: vec![0.0; count],
            energy: 0.0,
            virial: [[0.0; 3]; 3],
        };
        let [mut sums, mut sizes] = [zero.clone(), zero];
        let longest = self.range.max(cell.lengths().iter().sum::<f64>() / 2.0);
        for (i, j) in (0..count).flat_map(|i| (0..count).map(move |j| (i, j))) {
            let share = self
                .scaled
                .iter()
                .find(|(pair, _)| *pair == [i.max(j) as u32, i.min(j) as u32])
                .map(|pair| pair.1);
            let reach = if share.is_some() { longest } else { self.range };
            let apart = cell.fractional([0, 1, 2].map(|k| self.positions[i][k] - self.positions[j][k]));
            let line = |k: usize| {
                let cells = reach / cell.heights()[k];
                ((-cells - apart[k]).ceil() as i32..=(cells - apart[k]).floor() as i32)
                    .map(move |n| apart[k] + f64::from(n))
            };
            let images = || {
                line(0)
                    .flat_map(|a| line(1).flat_map(move |b| line(2).map(move |c| cell.cartesian([a, b, c]))))
            };
            let nearest = share.and_then(|_| images().min_by(|a, b| dot(*a, *a).total_cmp(&dot(*b, *b))));
            for d in images().filter(|&d| dot(d, d) > 0.0) {
                let (potential, force) =
                    self.function(dot(d, d), share.filter(|_| Some(d) == nearest).unwrap_or(1.0));
                let (product, length) = (self.charges[i] * self.charges[j], dot(d, d).sqrt());
                // A term rounds as its power or its polynomial does, and its coordinates magnify that.
                let size = if force == 0.0 {
                    0.0
                } else {
                    length.min(self.range).powi(-(self.power as i32)) * (1.0 + 0.1 * self.range / length)
                };
                for (results, potential, force) in [
                    (&mut sums, self.charges[j] * potential, d.map(|x| product * force * x)),
                    (&mut sizes, size, [f64::from(self.power) * size / length.min(self.range); 3]),
                ] {
                    let is_size = potential == size;
                    results.potentials[i] += potential;
                    results.energy += 0.5 * potential * if is_size { 1.0 } else { self.charges[i] };
                    for a in 0..3 {
                        results.forces[i][a] += force[a];
                        (0..3).for_each(|b| {
                            results.virial[a][b] += 0.5 * force[a] * if is_size { length } else { d[b] }
                        });
                    }
                }
            }
        }
        [sums, sizes]
    }

    /// Whether a pair lies so near the range that rounding decides if it counts.
    pub(super) fn has_pair_at_the_range(&self) -> bool {
        let [inner, outer] = [1.0 - 1e-6, 1.0 + 1e-6].map(|factor| {
            let scene = Self { range: factor * self.range, scaled: Vec::new(), ..self.clone() };
            scene.by_definition()[1].potentials.clone()
        });
        inner
            .iter()
            .zip(outer)
            .any(|(inner, outer)| (outer - inner).abs() > 0.5 / self.range.powi(self.power as i32))
    }
}
