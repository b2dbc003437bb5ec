//! Charge equilibration on an operator.

use kaiser_pme::{Equilibration, Error};

use super::operator::{KpmeOperator, operator_for};
use crate::allocation::collect;
use crate::pointers::{self, Growable, GrowableOutput};
use crate::settings::set;
use crate::status::{KpmeStatus, Result, guard};

/// The options of `kpme_operator_equilibrate`. Zero is the default of each.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct KpmeEquilibration {
    /// `sizeof(KpmeEquilibration)`, set by the caller.
    pub size: usize,
    /// The sum of all charges, the fixed ones too.
    pub total_charge: f64,
    /// The greatest residual. The default is 1e-9, or 1e-5 with a mesh of floats.
    pub tolerance: f64,
    /// The products after which it gives up. The default is 1000.
    pub most_products: u32,
    /// 1 leaves the sum of the charges free. `total_charge` must then be 0.
    pub free_total: u32,
}

// SAFETY: a size, two floats and two integers of half their width.
unsafe impl Growable for KpmeEquilibration {
    const FIRST_SIZE: usize = std::mem::offset_of!(Self, free_total) + size_of::<u32>();
}

impl KpmeEquilibration {
    fn apply(self, problem: Equilibration<'_>) -> Result<Equilibration<'_>> {
        let is_free = Error::check_count("free_total", self.free_total as usize, 0, 1)? == 1;
        if is_free {
            Error::check_range("the total charge, with free_total set,", self.total_charge, 0.0, 0.0)?;
        }
        let problem = problem.total_charge((!is_free).then_some(self.total_charge));
        let problem =
            set(problem, (self.tolerance != 0.0).then_some(self.tolerance), Equilibration::tolerance);
        let most_products = (self.most_products != 0).then_some(self.most_products as usize);
        Ok(set(problem, most_products, Equilibration::most_products))
    }
}

/// How an equilibration has ended.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct KpmeEquilibrium {
    /// `sizeof(KpmeEquilibrium)`, set by the caller.
    pub size: usize,
    /// The products with the operator that it took.
    pub products: u64,
    /// How far the free atoms' chi + J q + potential are from one value, as a share of the sizes of those terms.
    pub residual: f64,
    /// That value, which is the slope of the least energy in the total charge. It is 0 if the total is free.
    pub electronegativity: f64,
}

// SAFETY: a size, and then numbers of 8 bytes.
unsafe impl Growable for KpmeEquilibrium {
    const FIRST_SIZE: usize = std::mem::offset_of!(Self, electronegativity) + size_of::<f64>();
}

/// Replaces `charges` by those that minimise the sum of chi q + J q^2 / 2 and the Coulomb energy, with the
/// electronegativities chi and the hardnesses J. It starts from the given charges, so they must be set.
///
/// An atom's energy with itself belongs in J. For a Gaussian of width s, that part is the Coulomb constant over
/// s sqrt(pi). An electrode at the potential V has chi = -V.
///
/// `fixed` has a flag for each atom. An atom whose flag is not 0 keeps its charge, and its chi and J are not
/// read. `fixed`, `options` and `equilibrium` may be NULL.
///
/// If it returns `KPME_NOT_CONVERGED`, the message gives the residual and the cause.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_operator_equilibrate(
    op: *mut KpmeOperator,
    count: usize,
    electronegativities: *const f64,
    hardnesses: *const f64,
    charges: *mut f64,
    fixed: *const i32,
    options: *const KpmeEquilibration,
    equilibrium: *mut KpmeEquilibrium,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let operator = operator_for(op, count)?;
        let flags = pointers::array_or_empty("fixed", fixed, count)?;
        let fixed = collect(flags.len(), (0..flags.len()).filter(|&atom| flags[atom] != 0))?;
        let problem = Equilibration::new(
            pointers::array("electronegativities", electronegativities, count)?,
            pointers::array("hardnesses", hardnesses, count)?,
        );
        let options =
            (!options.is_null()).then(|| pointers::read_growable("options", options)).transpose()?;
        let problem = options.unwrap_or_default().apply(problem.fixed(&fixed))?;
        let equilibrium = GrowableOutput::optional("equilibrium", equilibrium)?;
        let end = operator.equilibrate(&problem, pointers::array_mut("charges", charges, count)?)?;
        if let Some(equilibrium) = equilibrium {
            equilibrium.fill(KpmeEquilibrium {
                size: 0,
                products: end.products() as u64,
                residual: end.residual(),
                electronegativity: end.electronegativity(),
            });
        }
        Ok(())
    })
}
