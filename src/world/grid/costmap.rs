//! Tells a Nav2 costmap from a map of probabilities.
//!
//! Inflation rings every lethal pixel with inscribed ones. Filters run after it, so the lethal pixels of a keep-out
//! mask have no ring, and may far outnumber those that do.

/// The values of a lethal pixel, and of one from which the robot would touch a lethal one.
const LETHAL: i8 = 100;
const INSCRIBED: i8 = 99;

/// Without a filter, lethal pixels border on inscribed ones at least this many times as often as on cheaper ones.
const RINGED_PER_BARE: u32 = 20;
/// With one, the rings are known by their depth. A blurred wall also goes from 100 to 99, but then falls further at
/// once. So most rings must be deep, there must be so many, and they must be one in so many of all borders.
const DEEP_PER_SHALLOW: u32 = 4;
const LEAST_DEEP: u32 = 20;
const BARE_PER_DEEP: u32 = 100;

/// How often a line of pixels that leaves a lethal one goes on in each way.
#[derive(Default)]
struct BorderCounts {
    /// To a cheaper pixel than an inscribed one.
    bare: u32,
    /// To an inscribed one, and of those, next to another or to a cheaper one.
    ringed: u32,
    deep: u32,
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
    // Most maps have no such pixel, which is much quicker to find out. A fold has no early exit, so it is vectorised.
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
    let has_deep_rings = deep >= LEAST_DEEP && deep / DEEP_PER_SHALLOW >= shallow && deep >= bare / BARE_PER_DEEP;
    ringed / RINGED_PER_BARE > bare || has_deep_rings
}
