//! How much further than the cutoff a list reaches.

/// A search takes this many times as long as going through its list.
const SEARCH_COST: f64 = 2.5;
/// No list is planned for more steps. Little is left to gain there.
const MOST_STEPS: u32 = 40;
/// Room for speeds that change.
const SLACK: f64 = 1.1;
/// Atoms at rest count as moving this much, so that nothing is divided by zero.
const LEAST_WEAR: f64 = 1e-9;

/// The skin with the least cost per step, if each step uses up `wear` of it. All are shares of the cutoff.
pub(super) fn cheapest(wear: f64, most: f64) -> f64 {
    let plan = |steps: u32| {
        let skin = (SLACK * wear * f64::from(steps)).min(most);
        let lasts = if skin < most { steps } else { steps.min((most / wear.max(LEAST_WEAR)) as u32) };
        ((1.0 + skin) * (1.0 + skin) * (1.0 + skin) * (1.0 + SEARCH_COST / f64::from(lasts + 1)), skin)
    };
    (0..=MOST_STEPS).map(plan).min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |best| best.1)
}
