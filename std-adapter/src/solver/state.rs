//! The private solver behind the public ones.

use super::frame::Frame;
use super::monitor::Finding;
use super::results::Results;
use super::setup::Setup;
use super::strays::Strays;
use super::summation::Summation;
use super::term::Term;
use crate::method::Method;
use crate::ranks::Call;
use crate::{Contribution, Error, Exceptions};

pub(super) struct Solver {
    pub(super) setup: Setup,
    pub(super) frame: Frame,
    pub(super) strays: Strays,
    /// Those of the last frame's plain pairs, for the charges and for the powers.
    pub(super) plain_sums: [Contribution; 2],
    /// By term.
    pub(super) results: Vec<Results>,
    /// Absent until a frame has a weight or a method is given.
    pub(super) current: Option<Summation>,
    /// The one before it, which is kept for a while in case the frames go back to what they were.
    pub(super) spare: Option<Summation>,
    pub(super) history: History,
    pub(super) is_frozen: bool,
    /// That of the last frame.
    pub(super) finding: Option<Finding>,
}

/// What the solver remembers of its tunings.
#[derive(Clone, Copy)]
pub(super) struct History {
    pub(super) tunings: u64,
    /// The calls that each of the last two tuned methods served.
    pub(super) lifetimes: [usize; 2],
    /// How often a stopgap has given way to a tuned method.
    pub(super) stopgaps: u32,
}

impl Solver {
    pub(super) fn new(setup: Setup, terms: Vec<Term>) -> Box<Self> {
        Box::new(Self {
            results: terms.iter().map(|_| Results::default()).collect(),
            frame: Frame::new(setup.cell, terms),
            setup,
            strays: Strays::default(),
            plain_sums: Default::default(),
            current: None,
            spare: None,
            history: History { tunings: 0, lifetimes: [usize::MAX; 2], stopgaps: 0 },
            is_frozen: false,
            finding: None,
        })
    }

    /// That of the first term.
    pub(super) fn method(&self) -> Option<&Method> {
        self.current.as_ref()?.method(0)
    }

    /// Takes a method for each term.
    pub(super) fn set_methods(&mut self, methods: &[Option<Method>]) -> Result<(), Error> {
        self.current = Some(self.together(|Self { setup, frame, .. }| {
            for (method, term) in methods.iter().zip(&frame.terms).filter(|_| setup.has_ranks()) {
                let cutoff = method.map_or(0.0, |method| method.split.cutoff());
                Error::check_range(
                    "the method's cutoff, which the ghosts must reach,",
                    cutoff,
                    0.0,
                    term.options.longest_cutoff,
                )?;
            }
            setup.group.compare(Call::Build, Ok(methods))?;
            Summation::new(setup, frame, methods)
        })?);
        (self.spare, self.finding) = (None, None);
        Ok(())
    }

    pub(super) fn set_frozen(&mut self, is_frozen: bool) {
        self.is_frozen = is_frozen;
        self.spare.take_if(|_| is_frozen);
    }

    pub(super) fn set_exceptions(&mut self, exceptions: Exceptions) {
        self.setup.exceptions = exceptions;
        self.frame.forget_exclusions();
        // On ranks, they do not name slots. So the next step is refused, unless `set_atoms` comes first.
        self.frame.domain = None;
        self.strays.forget_exceptions();
        self.forget_baselines();
    }

    pub(super) fn forget_baselines(&mut self) {
        self.current.iter_mut().chain(&mut self.spare).for_each(Summation::forget_baselines);
    }
}
