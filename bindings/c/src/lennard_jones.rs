//! A force field's Lennard-Jones function.

use kaiser_pme::limits::MAX_TYPES;
use kaiser_pme::{Error, LennardJones, Modifier, Truncation};

use crate::pointers::{self, Growable};
use crate::status::{Failure, KpmeStatus, Result};

/// `modifier`: the plain function, so the energy jumps at the cutoff. The default.
pub const KPME_MODIFIER_NONE: i32 = 1;
/// `modifier`: a constant makes the potential reach zero, as GROMACS does by default.
pub const KPME_MODIFIER_SHIFT: i32 = 2;
/// `modifier`: OpenMM's switch of the potential, which is GROMACS's potential-switch.
pub const KPME_MODIFIER_SWITCH: i32 = 3;
/// `modifier`: GROMACS's force-switch.
pub const KPME_MODIFIER_FORCE_SWITCH: i32 = 4;
/// `modifier`: the switch of LAMMPS's lj/charmm.
pub const KPME_MODIFIER_CHARMM_SWITCH: i32 = 5;
/// `modifier`: the switch of LAMMPS's lj/charmmfsw.
pub const KPME_MODIFIER_CHARMM_FORCE_SWITCH: i32 = 6;

/// C12 / r^12 - C6 / r^6 for each pair of types, and the way in which the force field ends it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct KpmeLennardJones {
    /// `sizeof(KpmeLennardJones)`, set by the caller.
    pub size: usize,
    /// The number of types.
    pub types: usize,
    /// A symmetric matrix, with `types` rows and columns.
    pub c6: *const f64,
    /// Likewise.
    pub c12: *const f64,
    /// The force field's cutoff. With 0, all pairs and images count, as in LJ-PME.
    pub cutoff: f64,
    /// The distance at which a switch starts. It must be 0 for the other modifiers.
    pub switch_from: f64,
    /// One of `KPME_MODIFIER_*`.
    pub modifier: i32,
    /// If it is not 0, the energy and virial include the mean of what the cutoff leaves out of a uniform fluid.
    pub mean_tail: i32,
    /// If it is not 0, a scaled pair keeps its share of the truncated function, as with LAMMPS's special_bonds.
    pub truncates_scaled_pairs: i32,
    /// Leave it 0.
    pub reserved: i32,
}

// SAFETY: sizes, raw pointers, floats, and an even number of 32-bit integers.
unsafe impl Growable for KpmeLennardJones {
    const FIRST_SIZE: usize = std::mem::offset_of!(Self, reserved) + size_of::<i32>();
}

impl KpmeLennardJones {
    /// Copies the caller's struct and its matrices.
    pub(crate) unsafe fn read(pointer: *const Self) -> Result<LennardJones> {
        // SAFETY: the crate's contract.
        let given = unsafe { pointers::read_growable("lennard_jones", pointer) }?;
        let types = Error::check_count("the number of types", given.types, 1, MAX_TYPES)?;
        // SAFETY: the caller vouches that each matrix has `types` rows and columns.
        let (c6, c12) = unsafe {
            (
                pointers::array("c6", given.c6, types * types)?,
                pointers::array("c12", given.c12, types * types)?,
            )
        };
        let function = LennardJones::new(types, c6, c12)?;
        let function = function.with_truncated_scaled_pairs(given.truncates_scaled_pairs != 0);
        Ok(function.truncated(given.truncation()?).with_mean_tail(given.mean_tail != 0))
    }

    fn truncation(self) -> Result<Truncation> {
        let modifier = match self.modifier {
            0 | KPME_MODIFIER_NONE => Modifier::None,
            KPME_MODIFIER_SHIFT => Modifier::Shift,
            KPME_MODIFIER_SWITCH => Modifier::Switch,
            KPME_MODIFIER_FORCE_SWITCH => Modifier::ForceSwitch,
            KPME_MODIFIER_CHARMM_SWITCH => Modifier::CharmmSwitch,
            KPME_MODIFIER_CHARMM_FORCE_SWITCH => Modifier::CharmmForceSwitch,
            code => return Err(bad_value(format!("modifier is {code}, which is none of KPME_MODIFIER_*"))),
        };
        Ok(match modifier {
            Modifier::None | Modifier::Shift if self.switch_from != 0.0 => {
                let start = self.switch_from;
                return Err(bad_value(format!("switch_from is {start}, but the modifier is not a switch")));
            }
            Modifier::None if self.cutoff == 0.0 => Truncation::NONE,
            Modifier::None => Truncation::cut(self.cutoff)?,
            Modifier::Shift => Truncation::shifted(self.cutoff)?,
            _ => Truncation::switched(modifier, self.switch_from, self.cutoff)?,
        })
    }
}

fn bad_value(cause: String) -> Failure {
    Failure(KpmeStatus::KpmeBadValue, format!("lennard_jones.{cause}"))
}
