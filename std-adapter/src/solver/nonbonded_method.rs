//! How a nonbonded solver sums, as a value that can be stored and handed to another.

use crate::bytes::{DAMAGED, Format, Reader, Writer};
use crate::{Error, Mesh, Method};

const FORMAT: Format = Format {
    tag: *b"KPME-NBM",
    version: 1,
    wrong_tag: "the bytes are not the stored method of a nonbonded solver",
};

/// How a [`Nonbonded`](crate::Nonbonded) sums its two terms.
///
/// Solvers that have the same force field and are frozen with equal methods compute the same function of the frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NonbondedMethod {
    pub(super) coulomb: Option<Method>,
    pub(super) lennard_jones: Method,
}

impl NonbondedMethod {
    /// The distance at which the pairs stop. It is usually about half of the force field's cutoff.
    pub fn cutoff(&self) -> f64 {
        self.lennard_jones.split.cutoff()
    }

    /// That of the Coulomb term, unless no atom had a charge.
    pub fn coulomb(&self) -> Option<&Method> {
        self.coulomb.as_ref()
    }

    /// The mesh that carries the Lennard-Jones function beyond the pairs, unless they reach its end.
    pub fn tail_mesh(&self) -> Option<Mesh> {
        self.lennard_jones.settings.map(|settings| settings.mesh())
    }

    /// The most sets of weights that are spread on that mesh.
    pub fn channels(&self) -> usize {
        self.lennard_jones.channels
    }

    /// Under a thousand bytes with a version and a checksum, which every later release reads on any machine.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut writer = Writer::new(&FORMAT);
        writer.option(self.coulomb.as_ref(), |writer, method| method.write(writer));
        self.lennard_jones.write(&mut writer);
        writer.finish().expect("there is memory for a thousand bytes")
    }

    /// The inverse of [`to_bytes`](Self::to_bytes). It refuses bytes that are damaged or from a later release.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        Reader::open(&FORMAT, bytes, |reader| {
            let method = Self { coulomb: reader.option(Method::read)?, lennard_jones: Method::read(reader)? };
            let shares_cutoff =
                method.coulomb.is_none_or(|coulomb| coulomb.split.cutoff() == method.cutoff());
            if shares_cutoff { Ok(method) } else { Err(DAMAGED) }
        })
    }
}
