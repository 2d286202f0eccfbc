//! [`Vector`], and its two precisions.

use std::ops::{Add, Div, Mul, Sub};
use std::slice::{from_mut, from_ref};

use bytemuck::{cast, cast_slice, cast_slice_mut};

use super::Isa;

/// The most lanes that any vector has.
pub const MAX_LANES: usize = 16;

/// A number held in both precisions, so that the hot loop never converts it.
#[derive(Debug, Clone, Copy)]
pub struct Coefficient {
    double: f64,
    single: f32,
}

impl Coefficient {
    pub fn get(self) -> f64 {
        self.double
    }
}

impl From<f64> for Coefficient {
    fn from(double: f64) -> Self {
        // Anything smaller would only make denormals.
        let single = if double.abs() < 1e-12 { 0.0 } else { double as f32 };
        Self { double, single }
    }
}

/// Limits that keep a precision clear of division by zero and of slow denormals.
#[derive(Debug, Clone, Copy)]
pub struct Guards {
    /// The least weight.
    pub tiny: f64,
    /// Beyond any score, and still finite.
    pub huge: f64,
    /// The least variance, and the least squared peak, that a rule divides by.
    pub floor: f64,
    /// Added to the regret of every expert that took part, so that "zero" means "absent". Its
    /// square is positive and far below `floor`, so it moves no weight.
    pub trace: f64,
    /// A relative gap this small is rounding, not disagreement.
    pub rounding: f64,
}

/// Several numbers that are worked on at once. `min` and `max` are unspecified for NaN.
pub trait Vector:
    Copy
    + Send
    + Sync
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
    type Isa: Isa;
    type Mask: Copy;
    const LANES: usize;
    const GUARDS: Guards;
    /// A polynomial for 2^x on [-1/2, 1/2], highest power first.
    const EXP2_TERMS: &'static [f64];

    fn splat(isa: Self::Isa, value: f64) -> Self;
    fn coefficient(isa: Self::Isa, value: Coefficient) -> Self;
    /// The first lanes' worth of `values`, padded with zeros.
    fn load(isa: Self::Isa, values: &[f64]) -> Self;
    /// Writes as many lanes as `values` has room for.
    fn store(self, values: &mut [f64]);
    fn lane(&self, index: usize) -> f64;
    fn set_lane(&mut self, index: usize, value: f64);
    /// One lane in all lanes. From memory this costs no arithmetic.
    fn spread_lane(&self, index: usize) -> Self;
    /// Each lane's successor: all of `self` but the first, and then the first of `next`.
    fn successors(self, next: Self) -> Self;

    /// `self * factor + addend`.
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    /// `addend - self * factor`.
    fn negated_mul_add(self, factor: Self, addend: Self) -> Self;
    fn abs(self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// The larger of `self`, which must not be negative, and the absolute value of `other`.
    fn widest(self, other: Self) -> Self;
    /// The square root, as an estimate and its error in a form that only `over_root` reads.
    fn estimate_root(self) -> (Self, Self);
    /// `numerator` over the root that `self` estimates.
    fn over_root(self, error: Self, numerator: f64) -> Self;
    /// The nearest whole number, in a form that only `times_power` reads, and what is left.
    fn split_exponent(self) -> (Self, Self);
    /// `self` times two to the power of `whole`.
    fn times_power(self, whole: Self) -> Self;

    fn below(self, other: Self) -> Self::Mask;
    fn at_most(self, other: Self) -> Self::Mask;
    /// The lanes that are not NaN.
    fn known(self) -> Self::Mask;
    /// `self` where the mask holds, and `other` elsewhere.
    fn when(self, mask: Self::Mask, other: Self) -> Self;
    /// `self` where the mask holds, and zero elsewhere.
    fn only(self, mask: Self::Mask) -> Self;
    fn any(isa: Self::Isa, mask: Self::Mask) -> bool;

    /// Adds `other` where the mask holds.
    #[inline(always)]
    fn plus(self, mask: Self::Mask, other: Self) -> Self {
        match Self::Isa::FREE_MASKS {
            true => (self + other).when(mask, self),
            false => self + other.only(mask),
        }
    }

    /// Adds `finite * other` where the mask holds.
    #[inline(always)]
    fn plus_product(self, mask: Self::Mask, finite: Self, other: Self) -> Self {
        match Self::Isa::FREE_MASKS {
            true => finite.mul_add(other, self).when(mask, self),
            false => finite.mul_add(other.only(mask), self),
        }
    }

    /// Transposes the square that the first `LANES` vectors form.
    fn transpose(block: &mut [Self; MAX_LANES]);
}

pub const MAX_EXP2_TERMS: usize = 11;
// From Chebyshev interpolation.
#[allow(clippy::approx_constant)]
const EXP2_DOUBLE: [f64; MAX_EXP2_TERMS] = [
    7.070977866508139e-09,
    1.0205905413765595e-07,
    1.3215451633221434e-06,
    1.5252672924850737e-05,
    0.00015403530424776529,
    0.0013333558200794592,
    0.009618129107618665,
    0.05550410866465167,
    0.24022650695910075,
    0.6931471805599462,
    1.0,
];
#[allow(clippy::approx_constant)]
const EXP2_SINGLE: [f64; 6] = [
    0.0013381302536962971,
    0.009666368515384414,
    0.05550381013797239,
    0.24022349038020377,
    0.6931471805599451,
    1.0,
];

/// Fills `target`, which is shorter than `source`, in pieces whose sizes the compiler knows. A copy
/// of any other size is a function call.
#[inline(always)]
fn copy_few(source: &[f64; MAX_LANES], target: &mut [f64]) {
    let mut done = 0;
    for size in [8, 4, 2, 1] {
        if let Some(piece) = target.get_mut(done..done + size) {
            piece.copy_from_slice(&source[done..done + size]);
            done += size;
        }
    }
}

macro_rules! binary {
    ($($method:ident => $op:ident),*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            Self::new(self.isa, self.isa.$op(self.lanes, other.lanes))
        }
    )*};
}

macro_rules! vector {
    (
        $name:ident, $real:ident, $field:ident, $lanes:ident, $mask:ident, $count:ident,
        $polynomial:ident, $guards:expr,
        [$splat:ident, $add:ident, $sub:ident, $mul:ident, $div:ident, $mul_add:ident, $abs:ident,
         $min:ident, $max:ident, $below:ident, $at_most:ident, $equal:ident, $select:ident,
         $only:ident, $any:ident, $negated_mul_add:ident, $widest:ident, $estimate_root:ident,
         $over_root:ident, $split:ident, $times_power:ident]
    ) => {
        #[derive(Clone, Copy)]
        pub struct $name<S: Isa> {
            lanes: S::$lanes,
            isa: S,
            _alignment: [S::Alignment; 0],
        }

        impl<S: Isa> $name<S> {
            #[inline(always)]
            fn new(isa: S, lanes: S::$lanes) -> Self {
                Self { lanes, isa, _alignment: [] }
            }
        }

        impl<S: Isa> Add for $name<S> { type Output = Self; binary!(add => $add); }
        impl<S: Isa> Sub for $name<S> { type Output = Self; binary!(sub => $sub); }
        impl<S: Isa> Mul for $name<S> { type Output = Self; binary!(mul => $mul); }
        impl<S: Isa> Div for $name<S> { type Output = Self; binary!(div => $div); }

        #[allow(clippy::unnecessary_cast)]
        impl<S: Isa> Vector for $name<S> {
            type Isa = S;
            type Mask = S::$mask;
            const LANES: usize = S::$count;
            const GUARDS: Guards = $guards;
            const EXP2_TERMS: &'static [f64] = &$polynomial;

            binary!(min => $min, max => $max, widest => $widest, times_power => $times_power);

            #[inline(always)]
            fn splat(isa: S, value: f64) -> Self {
                Self::new(isa, isa.$splat(value as $real))
            }

            #[inline(always)]
            fn coefficient(isa: S, value: Coefficient) -> Self {
                Self::new(isa, isa.$splat(value.$field))
            }

            #[inline(always)]
            fn load(isa: S, values: &[f64]) -> Self {
                let mut lanes = [0.0; MAX_LANES];
                if let Some(whole) = values.get(..Self::LANES) {
                    for index in 0..Self::LANES {
                        lanes[index] = whole[index] as $real;
                    }
                } else {
                    let mut padded = [0.0; MAX_LANES];
                    padded[..values.len()].copy_from_slice(values);
                    for index in 0..Self::LANES {
                        lanes[index] = padded[index] as $real;
                    }
                }
                Self::new(isa, bytemuck::pod_read_unaligned(cast_slice(&lanes[..Self::LANES])))
            }

            #[inline(always)]
            fn store(self, values: &mut [f64]) {
                let mut wide = [0.0; MAX_LANES];
                for index in 0..Self::LANES {
                    wide[index] = self.lane(index);
                }
                match values.get_mut(..Self::LANES) {
                    Some(whole) => whole.copy_from_slice(&wide[..Self::LANES]),
                    None => copy_few(&wide, values),
                }
            }

            #[inline(always)]
            fn lane(&self, index: usize) -> f64 {
                cast_slice::<_, $real>(from_ref(&self.lanes))[index] as f64
            }

            #[inline(always)]
            fn spread_lane(&self, index: usize) -> Self {
                Self::new(self.isa, self.isa.$splat(cast_slice(from_ref(&self.lanes))[index]))
            }

            #[inline(always)]
            fn successors(self, next: Self) -> Self {
                let mut later = next.spread_lane(0);
                for index in 1..Self::LANES {
                    cast_slice_mut::<_, $real>(from_mut(&mut later.lanes))[index - 1] =
                        cast_slice(from_ref(&self.lanes))[index];
                }
                later
            }

            #[inline(always)]
            fn set_lane(&mut self, index: usize, value: f64) {
                cast_slice_mut(from_mut(&mut self.lanes))[index] = value as $real;
            }

            #[inline(always)]
            fn mul_add(self, factor: Self, addend: Self) -> Self {
                Self::new(self.isa, self.isa.$mul_add(self.lanes, factor.lanes, addend.lanes))
            }

            #[inline(always)]
            fn abs(self) -> Self {
                Self::new(self.isa, self.isa.$abs(self.lanes))
            }

            #[inline(always)]
            fn negated_mul_add(self, factor: Self, addend: Self) -> Self {
                let lanes = self.isa.$negated_mul_add(self.lanes, factor.lanes, addend.lanes);
                Self::new(self.isa, lanes)
            }

            #[inline(always)]
            fn estimate_root(self) -> (Self, Self) {
                let (estimate, error) = self.isa.$estimate_root(self.lanes);
                (Self::new(self.isa, estimate), Self::new(self.isa, error))
            }

            #[inline(always)]
            fn over_root(self, error: Self, numerator: f64) -> Self {
                Self::new(self.isa, self.isa.$over_root(self.lanes, error.lanes, numerator as $real))
            }

            #[inline(always)]
            fn split_exponent(self) -> (Self, Self) {
                let (whole, fraction) = self.isa.$split(self.lanes);
                (Self::new(self.isa, whole), Self::new(self.isa, fraction))
            }

            #[inline(always)]
            fn below(self, other: Self) -> Self::Mask {
                self.isa.$below(self.lanes, other.lanes)
            }

            #[inline(always)]
            fn at_most(self, other: Self) -> Self::Mask {
                self.isa.$at_most(self.lanes, other.lanes)
            }

            #[inline(always)]
            fn known(self) -> Self::Mask {
                self.isa.$equal(self.lanes, self.lanes)
            }

            #[inline(always)]
            fn when(self, mask: Self::Mask, other: Self) -> Self {
                Self::new(self.isa, self.isa.$select(mask, self.lanes, other.lanes))
            }

            #[inline(always)]
            fn only(self, mask: Self::Mask) -> Self {
                Self::new(self.isa, self.isa.$only(mask, self.lanes))
            }

            #[inline(always)]
            fn any(isa: S, mask: Self::Mask) -> bool {
                isa.$any(mask)
            }

            #[inline(always)]
            fn transpose(block: &mut [Self; MAX_LANES]) {
                // Spelled out by stage, so that the block stays in registers.
                #[inline(always)]
                fn stage<S: Isa, const SPAN: usize>(block: &mut [$name<S>; MAX_LANES]) {
                    if SPAN >= S::$count {
                        return;
                    }
                    for pair in 0..S::$count / 2 {
                        let row = pair / SPAN * 2 * SPAN + pair % SPAN;
                        let (a, b) = (block[row], block[row + SPAN]);
                        let words = SPAN * size_of::<$real>() / 4;
                        let (low, high) = a.isa.exchange(cast(a.lanes), cast(b.lanes), words);
                        (block[row].lanes, block[row + SPAN].lanes) = (cast(low), cast(high));
                    }
                }
                stage::<S, 1>(block);
                stage::<S, 2>(block);
                stage::<S, 4>(block);
                stage::<S, 8>(block);
            }
        }
    };
}

vector!(
    Doubles,
    f64,
    double,
    f64s,
    m64s,
    F64_LANES,
    EXP2_DOUBLE,
    Guards {
        tiny: 1e-200,
        huge: 1e300,
        floor: 1e-152,
        trace: 1e-100,
        rounding: 8.0 * f64::EPSILON
    },
    [
        splat_f64s,
        add_f64s,
        sub_f64s,
        mul_f64s,
        div_f64s,
        mul_add_e_f64s,
        magnitude_f64s,
        min_f64s,
        max_f64s,
        less_than_f64s,
        less_than_or_equal_f64s,
        equal_f64s,
        select_f64s,
        only_f64s,
        any_m64s,
        negate_mul_add_e_f64s,
        widest_f64s,
        estimate_root_f64s,
        over_root_f64s,
        split_exponent_f64s,
        times_power_f64s
    ]
);

vector!(
    Singles,
    f32,
    single,
    f32s,
    m32s,
    F32_LANES,
    EXP2_SINGLE,
    Guards {
        tiny: 1e-20,
        huge: 1e37,
        floor: 1e-24,
        trace: 1e-18,
        rounding: 4.0 * f32::EPSILON as f64
    },
    [
        splat_f32s,
        add_f32s,
        sub_f32s,
        mul_f32s,
        div_f32s,
        mul_add_e_f32s,
        magnitude_f32s,
        min_f32s,
        max_f32s,
        less_than_f32s,
        less_than_or_equal_f32s,
        equal_f32s,
        select_f32s,
        only_f32s,
        any_m32s,
        negate_mul_add_e_f32s,
        widest_f32s,
        estimate_root_f32s,
        over_root_f32s,
        split_exponent_f32s,
        times_power_f32s
    ]
);
