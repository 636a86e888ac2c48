//! Tells a Nav2 costmap from a map of probabilities.
//!
//! Inflation rings every lethal pixel with inscribed ones. Filters run after it, so the lethal pixels of a keep-out
//! mask have no ring, and may far outnumber those that do.

/// The value of a lethal pixel in a published costmap.
const LETHAL: i8 = 100;
/// The value of a pixel from which the robot would touch a lethal one.
const INSCRIBED: i8 = 99;

/// In a costmap without a filter, ringed borders outnumber bare ones by more than this factor.
const MIN_RINGED_TO_BARE_FACTOR: u32 = 20;
/// In a costmap with a filter, the rings are recognised by their depth: a blurred wall also goes from 100 to 99, but
/// then falls further at once. So deep borders must outnumber shallow ones by this factor.
const MIN_DEEP_TO_SHALLOW_FACTOR: u32 = 4;
/// A costmap with a filter has at least this many deep borders.
const MIN_DEEP_BORDERS: u32 = 20;
/// A costmap with a filter has at most about this many bare borders for each deep one.
const MAX_BARE_TO_DEEP_FACTOR: u32 = 100;

/// Counts of the patterns of three pixels in a line, of which the first is lethal. A cheap pixel is one that is known,
/// and below [`INSCRIBED`].
#[derive(Default)]
struct BorderCounts {
    /// Lethal, then cheap.
    bare: u32,
    /// Lethal, then inscribed.
    ringed: u32,
    /// Lethal, inscribed, inscribed.
    deep: u32,
    /// Lethal, inscribed, cheap.
    shallow: u32,
}

impl BorderCounts {
    /// With `&` there is no branch, so the loop that calls this is vectorised.
    #[inline(always)]
    fn count(&mut self, first: i8, second: i8, third: i8) {
        let is_cheap = |value: i8| (0..INSCRIBED).contains(&value);
        let is_ringed = (first == LETHAL) & (second == INSCRIBED);
        self.bare += u32::from((first == LETHAL) & is_cheap(second));
        self.ringed += u32::from(is_ringed);
        self.deep += u32::from(is_ringed & (third == INSCRIBED));
        self.shallow += u32::from(is_ringed & is_cheap(third));
    }
}

pub fn looks_like_costmap(data: &[i8], width: usize) -> bool {
    // Most maps have no inscribed pixel, which is much quicker to test. A fold has no early exit, so it is vectorised.
    let has_inscribed = |pixels: &[i8]| pixels.iter().fold(false, |any, &value| any | (value == INSCRIBED));
    if !data.chunks(4096).any(has_inscribed) {
        return false;
    }
    let mut borders = BorderCounts::default();
    // Lines run along the rows and then along the columns, each both ways.
    for shift in [1, width] {
        let seconds = data.get(shift..).unwrap_or_default();
        let thirds = data.get(2 * shift..).unwrap_or_default();
        for ((&first, &second), &third) in data.iter().zip(seconds).zip(thirds) {
            borders.count(first, second, third);
            borders.count(third, second, first);
        }
    }
    let BorderCounts {
        bare,
        ringed,
        deep,
        shallow,
    } = borders;
    let has_deep_rings = deep >= MIN_DEEP_BORDERS
        && deep / MIN_DEEP_TO_SHALLOW_FACTOR >= shallow
        && deep >= bare / MAX_BARE_TO_DEEP_FACTOR;
    ringed / MIN_RINGED_TO_BARE_FACTOR > bare || has_deep_rings
}
