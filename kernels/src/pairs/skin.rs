//! How much further than the cutoff a list reaches.

/// What a search takes, in passes through a list without a skin. The first figure is for sorting and grouping the
/// atoms, which no skin changes, and the second for testing the pairs.
const SEARCH_COST: [f64; 2] = [3.2, 1.3];
/// No list is planned for more steps. Little is left to gain there.
const MOST_STEPS: u32 = 40;
/// The skin is this much wider than the present speeds need, since they change.
const SLACK: f64 = 1.1;
/// Atoms at rest count as moving this much, so that nothing is divided by zero.
const LEAST_DRIFT: f64 = 1e-9;

/// The skin, up to `most`, with the least cost per step. `drift` is how much of the skin the atoms' movement uses
/// up in one step. All three are fractions of the cutoff.
pub(super) fn cheapest(drift: f64, most: f64) -> f64 {
    let plan = |steps: u32| {
        let skin = (SLACK * drift * f64::from(steps)).min(most);
        let lasts = if skin < most { steps } else { steps.min((most / drift.max(LEAST_DRIFT)) as u32) };
        let pairs = (1.0 + skin) * (1.0 + skin) * (1.0 + skin);
        (pairs + (SEARCH_COST[0] + SEARCH_COST[1] * pairs) / f64::from(lasts + 1), skin)
    };
    (0..=MOST_STEPS).map(plan).min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |best| best.1)
}
