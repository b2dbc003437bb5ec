//! The fused transform against the sums that define it.

use std::array::from_fn;
use std::f64::consts::TAU;

use kaiser_pme_core::{Mesh, Real};
use kaiser_pme_kernels::{
    Backend, Filter, Precision, Serial, Transform, Workers, transform_is_fast, transform_size,
};
use num_complex::Complex64;

use crate::scene::{Threads, noise, relative_difference};

/// The potential, its three derivatives, the energy and the moments.
type Outputs = [Vec<f64>; 6];

struct Case {
    mesh: Mesh,
    band: [usize; 3],
    values: Vec<f64>,
}

/// Even functions with no other symmetry.
fn influence([x, y, z]: [f64; 3]) -> f64 {
    2.0 + (x + 2.0 * y - 0.7 * z).cos()
}

fn slope([x, y, z]: [f64; 3]) -> f64 {
    1.5 + (0.3 * x - y + 1.1 * z).cos()
}

impl Case {
    fn new(size: [usize; 3], band: Option<[usize; 3]>) -> Self {
        let (mesh, mut noise) = (Mesh::new(size).unwrap(), noise(8));
        Self {
            mesh,
            band: band.unwrap_or(mesh.highest_frequencies()),
            values: (0..mesh.points()).map(|_| noise()).collect(),
        }
    }

    fn run<T: Precision>(&self, backend: Backend, workers: &dyn Workers) -> Outputs {
        let [x, y, z] = self.band.map(|band| band as i32);
        let modes = || {
            (0..=x).flat_map(|kx| {
                (-z..=z).flat_map(move |kz| (-y..=y).map(move |ky| [kx, ky, kz].map(f64::from)))
            })
        };
        let [influence, slope] =
            [influence, slope].map(|function| modes().map(function).map(T::narrow).collect::<Vec<_>>());
        let storage = vec![T::nan(); transform_size(self.mesh, workers.count(), true)];
        let mut mesh: Vec<T> = self.values.iter().map(|&x| T::narrow(x)).collect();
        let [mut dx, mut dy, mut dz] = from_fn(|_| vec![T::nan(); mesh.len()]);

        let filter = Filter::new(self.band, &influence, Some(&slope));
        let mut transform = Transform::new(backend, self.mesh, storage).unwrap();
        let sums = transform.convolve(&mut mesh, filter, Some([&mut dx, &mut dy, &mut dz]), workers).unwrap();
        let [mesh, dx, dy, dz] = [mesh, dx, dy, dz].map(|mesh| mesh.into_iter().map(Real::widen).collect());
        [mesh, dx, dy, dz, vec![sums.energy], sums.moments.concat()]
    }

    fn by_definition(&self) -> Outputs {
        let size = self.mesh.size();
        let frequencies = |point: usize| -> [f64; 3] {
            let place = [point / size[2] / size[1], point / size[2] % size[1], point % size[2]];
            from_fn(|axis| {
                place[axis] as f64 - if 2 * place[axis] > size[axis] { size[axis] as f64 } else { 0.0 }
            })
        };
        let mut modes = self.dft(self.values.iter().map(|&x| x.into()).collect(), -1.0);
        let (mut energy, mut moments) = (0.0, vec![0.0; 9]);
        for (point, mode) in modes.iter_mut().enumerate() {
            let k = frequencies(point);
            if (0..3).any(|axis| k[axis].abs() > self.band[axis] as f64) {
                *mode = 0.0.into();
            }
            energy += 0.5 * influence(k) * mode.norm_sqr();
            (0..9).for_each(|ab| moments[ab] += 0.5 * slope(k) * mode.norm_sqr() * k[ab / 3] * k[ab % 3]);
            *mode *= influence(k);
        }
        let [mesh, dx, dy, dz] = [None, Some(0), Some(1), Some(2)].map(|axis| {
            let factor = |point| {
                axis.map_or(1.0.into(), |axis: usize| {
                    Complex64::I * TAU * frequencies(point)[axis] / size[axis] as f64
                })
            };
            let modes = modes.iter().enumerate().map(|(point, mode)| mode * factor(point)).collect();
            self.dft(modes, 1.0).into_iter().map(|value| value.re).collect()
        });
        [mesh, dx, dy, dz, vec![energy], moments]
    }

    /// The plain sum, one axis at a time.
    fn dft(&self, mut values: Vec<Complex64>, sign: f64) -> Vec<Complex64> {
        let size = self.mesh.size();
        for (length, stride) in [(size[0], size[1] * size[2]), (size[1], size[2]), (size[2], 1)] {
            let roots: Vec<_> =
                (0..length).map(|j| Complex64::cis(sign * TAU * j as f64 / length as f64)).collect();
            let sum = |point: usize| {
                let k = point / stride % length;
                (0..length).map(|l| values[point - k * stride + l * stride] * roots[k * l % length]).sum()
            };
            values = (0..values.len()).map(sum).collect();
        }
        values
    }

    fn check(&self) {
        let exact = self.by_definition();
        for backend in Backend::available() {
            // The plain sums of up to 128 terms round more than the transform does.
            for (outputs, epsilon) in [
                (self.run::<f64>(backend, &Serial), 64.0 * f64::EPSILON),
                (self.run::<f32>(backend, &Serial), 8.0 * f64::from(f32::EPSILON)),
            ] {
                for (output, (ours, exact)) in outputs.iter().zip(&exact).enumerate() {
                    let difference = relative_difference(ours, exact);
                    assert!(
                        difference < epsilon,
                        "{:?} {backend:?}, output {output}: {difference:e}",
                        self.mesh
                    );
                }
            }
        }
    }
}

#[test]
fn every_length_along_every_axis() {
    let slow = (3..).filter(|&length| !transform_is_fast(Mesh::new([length; 3]).unwrap()));
    assert!(slow.take(5).eq([17, 19, 23, 29, 31]));
    for length in 3..=128 {
        for size in [[length, 3, 4], [4, length, 5], [3, 6, length]] {
            Case::new(size, None).check();
        }
    }
}

#[test]
fn whole_meshes_and_narrow_bands() {
    Case::new([18, 35, 20], None).check();
    Case::new([16, 32, 33], Some([3, 9, 11])).check();
    Case::new([17 * 19, 3, 4], None).check();
    Case::new([5, 7, 6], Some([0, 2, 0])).check();
}

#[test]
fn threads_change_no_bit() {
    let case = Case::new([20, 36, 45], None);
    assert!(case.run::<f32>(Backend::widest(), &Threads(3)) == case.run::<f32>(Backend::widest(), &Serial));
}
