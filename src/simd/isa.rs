//! The few operations that pulp lacks: a portable form of each, and faster ones for x86.

use bytemuck::{cast_slice, cast_slice_mut};
use std::slice::{from_mut, from_ref};

/// An instruction set, as a token that proves the machine has it.
pub trait Isa: pulp::Simd {
    /// A type aligned as a vector is, so that no vector straddles two cache lines.
    type Alignment: Copy + Send + Sync + 'static;
    /// Whether arithmetic can leave out some lanes at no cost.
    const FREE_MASKS: bool = false;

    #[inline(always)]
    fn only_f64s(self, mask: Self::m64s, x: Self::f64s) -> Self::f64s {
        self.select_f64s(mask, x, self.splat_f64s(0.0))
    }

    #[inline(always)]
    fn only_f32s(self, mask: Self::m32s, x: Self::f32s) -> Self::f32s {
        self.select_f32s(mask, x, self.splat_f32s(0.0))
    }

    /// The absolute value. pulp's bit operations on floats are not always inlined, and a call
    /// makes a kernel four times slower, so this uses those on whole numbers.
    #[inline(always)]
    fn magnitude_f64s(self, x: Self::f64s) -> Self::f64s {
        bytemuck::cast(self.and_u64s(bytemuck::cast(x), self.splat_u64s(u64::MAX >> 1)))
    }

    #[inline(always)]
    fn magnitude_f32s(self, x: Self::f32s) -> Self::f32s {
        bytemuck::cast(self.and_u32s(bytemuck::cast(x), self.splat_u32s(u32::MAX >> 1)))
    }

    #[inline(always)]
    fn widest_f64s(self, size: Self::f64s, x: Self::f64s) -> Self::f64s {
        self.max_f64s(size, self.magnitude_f64s(x))
    }

    #[inline(always)]
    fn widest_f32s(self, size: Self::f32s, x: Self::f32s) -> Self::f32s {
        self.max_f32s(size, self.magnitude_f32s(x))
    }

    #[inline(always)]
    fn estimate_root_f64s(self, x: Self::f64s) -> (Self::f64s, Self::f64s) {
        (self.sqrt_f64s(x), self.splat_f64s(0.0))
    }

    #[inline(always)]
    fn estimate_root_f32s(self, x: Self::f32s) -> (Self::f32s, Self::f32s) {
        (self.sqrt_f32s(x), self.splat_f32s(0.0))
    }

    #[inline(always)]
    fn over_root_f64s(self, root: Self::f64s, _: Self::f64s, numerator: f64) -> Self::f64s {
        self.div_f64s(self.splat_f64s(numerator), root)
    }

    #[inline(always)]
    fn over_root_f32s(self, root: Self::f32s, _: Self::f32s, numerator: f32) -> Self::f32s {
        self.div_f32s(self.splat_f32s(numerator), root)
    }

    #[inline(always)]
    fn split_exponent_f64s(self, x: Self::f64s) -> (Self::f64s, Self::f64s) {
        // Adding this rounds to a whole number, and leaves it biased in the low bits.
        let shift = self.splat_f64s((3u64 << 51) as f64 + 1023.0);
        let shifted = self.add_f64s(x, shift);
        (self.bits_to_exponent_f64s(shifted), self.sub_f64s(x, self.sub_f64s(shifted, shift)))
    }

    #[inline(always)]
    fn split_exponent_f32s(self, x: Self::f32s) -> (Self::f32s, Self::f32s) {
        let shift = self.splat_f32s((3u32 << 22) as f32 + 127.0);
        let shifted = self.add_f32s(x, shift);
        let whole = self.wrapping_dyn_shl_u32s(bytemuck::cast(shifted), self.splat_u32s(23));
        (bytemuck::cast(whole), self.sub_f32s(x, self.sub_f32s(shifted, shift)))
    }

    #[inline(always)]
    fn times_power_f64s(self, x: Self::f64s, whole: Self::f64s) -> Self::f64s {
        self.mul_f64s(x, whole)
    }

    #[inline(always)]
    fn times_power_f32s(self, x: Self::f32s, whole: Self::f32s) -> Self::f32s {
        self.mul_f32s(x, whole)
    }

    /// Moves each lane's low bits into its exponent field.
    #[inline(always)]
    fn bits_to_exponent_f64s(self, mut x: Self::f64s) -> Self::f64s {
        for bits in cast_slice_mut::<_, u64>(from_mut(&mut x)) {
            *bits <<= 52;
        }
        x
    }

    #[inline(always)]
    fn any_m64s(self, mask: Self::m64s) -> bool {
        self.first_true_m64s(mask) < Self::F64_LANES
    }

    #[inline(always)]
    fn any_m32s(self, mask: Self::m32s) -> bool {
        self.first_true_m32s(mask) < Self::F32_LANES
    }

    /// Swaps the odd runs of `words` 32-bit words in `a` with the even runs in `b`: one stage of
    /// a transposition.
    #[inline(always)]
    fn exchange(self, a: Self::u32s, b: Self::u32s, words: usize) -> (Self::u32s, Self::u32s) {
        let (mut low, mut high) = (a, b);
        for word in 0..Self::U32_LANES {
            if word & words != 0 {
                cast_slice_mut::<_, u32>(from_mut(&mut low))[word] =
                    cast_slice(from_ref(&b))[word - words];
                cast_slice_mut::<_, u32>(from_mut(&mut high))[word - words] =
                    cast_slice(from_ref(&a))[word];
            }
        }
        (low, high)
    }

    /// Starts to move `item` from memory into the second-level cache.
    #[inline(always)]
    fn prefetch<T>(self, _item: &T) {}

    /// The same for the first-level cache.
    #[inline(always)]
    fn prefetch_near<T>(self, _item: &T) {}
}

impl Isa for pulp::Scalar {
    type Alignment = ();
}

#[cfg(target_arch = "aarch64")]
impl Isa for pulp::aarch64::Neon {
    type Alignment = u128;
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use core::arch::x86_64::{__m256, __m512i, _MM_HINT_T0, _MM_HINT_T1};

    use pulp::x86::{V3, V4};
    use pulp::{Simd, cast};

    use super::Isa;

    /// For `range`: the larger absolute value, without its sign.
    const LARGER_SIZE: i32 = 0b1011;
    /// For `reduce`: the distance from the nearest whole number.
    const FROM_NEAREST: i32 = 0b1000;

    #[inline(always)]
    fn prefetch<const HINT: i32, T>(sse: pulp::core_arch::x86::Sse, item: &T) {
        const CACHE_LINE: usize = 64;
        for line in 0..size_of::<T>().div_ceil(CACHE_LINE) {
            let start = std::ptr::from_ref(item).cast::<i8>();
            sse._mm_prefetch::<HINT>(start.wrapping_add(line * CACHE_LINE));
        }
    }

    impl Isa for V4 {
        type Alignment = __m512i;
        const FREE_MASKS: bool = true;

        #[inline(always)]
        fn widest_f64s(self, size: Self::f64s, x: Self::f64s) -> Self::f64s {
            cast(self.avx512dq._mm512_range_pd::<LARGER_SIZE>(cast(size), cast(x)))
        }

        #[inline(always)]
        fn widest_f32s(self, size: Self::f32s, x: Self::f32s) -> Self::f32s {
            cast(self.avx512dq._mm512_range_ps::<LARGER_SIZE>(cast(size), cast(x)))
        }

        /// A 14-bit estimate of the inverse, which `over_root` corrects by a series in its error:
        /// several times faster than the square root and division.
        #[inline(always)]
        fn estimate_root_f64s(self, x: Self::f64s) -> (Self::f64s, Self::f64s) {
            let y = cast(self.avx512f._mm512_rsqrt14_pd(cast(x)));
            (y, self.negate_mul_add_f64s(self.mul_f64s(x, y), y, self.splat_f64s(1.0)))
        }

        #[inline(always)]
        fn estimate_root_f32s(self, x: Self::f32s) -> (Self::f32s, Self::f32s) {
            let y = cast(self.avx512f._mm512_rsqrt14_ps(cast(x)));
            (y, self.negate_mul_add_f32s(self.mul_f32s(x, y), y, self.splat_f32s(1.0)))
        }

        #[inline(always)]
        fn over_root_f64s(self, y: Self::f64s, error: Self::f64s, numerator: f64) -> Self::f64s {
            let mut series = self.splat_f64s(0.3125 * numerator);
            for term in [0.375, 0.5, 1.0] {
                series = self.mul_add_f64s(series, error, self.splat_f64s(term * numerator));
            }
            self.mul_f64s(y, series)
        }

        #[inline(always)]
        fn over_root_f32s(self, y: Self::f32s, error: Self::f32s, numerator: f32) -> Self::f32s {
            let (half, whole) = (self.splat_f32s(0.5 * numerator), self.splat_f32s(numerator));
            self.mul_f32s(y, self.mul_add_f32s(half, error, whole))
        }

        #[inline(always)]
        fn split_exponent_f64s(self, x: Self::f64s) -> (Self::f64s, Self::f64s) {
            let fraction = cast(self.avx512dq._mm512_reduce_pd::<FROM_NEAREST>(cast(x)));
            (self.sub_f64s(x, fraction), fraction)
        }

        #[inline(always)]
        fn split_exponent_f32s(self, x: Self::f32s) -> (Self::f32s, Self::f32s) {
            let fraction = cast(self.avx512dq._mm512_reduce_ps::<FROM_NEAREST>(cast(x)));
            (self.sub_f32s(x, fraction), fraction)
        }

        #[inline(always)]
        fn times_power_f64s(self, x: Self::f64s, whole: Self::f64s) -> Self::f64s {
            cast(self.avx512f._mm512_scalef_pd(cast(x), cast(whole)))
        }

        #[inline(always)]
        fn times_power_f32s(self, x: Self::f32s, whole: Self::f32s) -> Self::f32s {
            cast(self.avx512f._mm512_scalef_ps(cast(x), cast(whole)))
        }

        #[inline(always)]
        fn any_m64s(self, mask: Self::m64s) -> bool {
            mask.0 != 0
        }

        #[inline(always)]
        fn any_m32s(self, mask: Self::m32s) -> bool {
            mask.0 != 0
        }

        #[inline(always)]
        fn exchange(self, a: Self::u32s, b: Self::u32s, words: usize) -> (Self::u32s, Self::u32s) {
            let (mut low, mut high) = ([0u32; 16], [0u32; 16]);
            for word in 0..16 {
                let odd = word & words != 0;
                low[word] = if odd { 16 + word - words } else { word } as u32;
                high[word] = if odd { 16 + word } else { word + words } as u32;
            }
            (
                cast(self.avx512f._mm512_permutex2var_ps(cast(a), cast(low), cast(b))),
                cast(self.avx512f._mm512_permutex2var_ps(cast(a), cast(high), cast(b))),
            )
        }

        #[inline(always)]
        fn prefetch<T>(self, item: &T) {
            prefetch::<_MM_HINT_T1, T>(self.sse, item);
        }

        #[inline(always)]
        fn prefetch_near<T>(self, item: &T) {
            prefetch::<_MM_HINT_T0, T>(self.sse, item);
        }
    }

    impl Isa for V3 {
        type Alignment = __m256;

        #[inline(always)]
        fn only_f64s(self, mask: Self::m64s, x: Self::f64s) -> Self::f64s {
            cast(self.and_u64s(cast(mask), cast(x)))
        }

        #[inline(always)]
        fn only_f32s(self, mask: Self::m32s, x: Self::f32s) -> Self::f32s {
            cast(self.and_u32s(cast(mask), cast(x)))
        }

        #[inline(always)]
        fn bits_to_exponent_f64s(self, x: Self::f64s) -> Self::f64s {
            cast(self.avx2._mm256_slli_epi64::<52>(cast(x)))
        }

        #[inline(always)]
        fn any_m64s(self, mask: Self::m64s) -> bool {
            self.avx._mm256_movemask_pd(cast(mask)) != 0
        }

        #[inline(always)]
        fn any_m32s(self, mask: Self::m32s) -> bool {
            self.avx._mm256_movemask_ps(cast(mask)) != 0
        }

        #[inline(always)]
        fn exchange(self, a: Self::u32s, b: Self::u32s, words: usize) -> (Self::u32s, Self::u32s) {
            const ODD: i32 = 0b1010_1010;
            let (avx, a, b): (_, __m256, __m256) = (self.avx, cast(a), cast(b));
            match words {
                1 => (
                    cast(avx._mm256_blend_ps::<ODD>(a, avx._mm256_moveldup_ps(b))),
                    cast(avx._mm256_blend_ps::<ODD>(avx._mm256_movehdup_ps(a), b)),
                ),
                2 => (
                    cast(avx._mm256_unpacklo_pd(cast(a), cast(b))),
                    cast(avx._mm256_unpackhi_pd(cast(a), cast(b))),
                ),
                _ => (
                    cast(avx._mm256_permute2f128_ps::<0x20>(a, b)),
                    cast(avx._mm256_permute2f128_ps::<0x31>(a, b)),
                ),
            }
        }

        #[inline(always)]
        fn prefetch<T>(self, item: &T) {
            prefetch::<_MM_HINT_T1, T>(self.sse, item);
        }

        #[inline(always)]
        fn prefetch_near<T>(self, item: &T) {
            prefetch::<_MM_HINT_T0, T>(self.sse, item);
        }
    }
}
