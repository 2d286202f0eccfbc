//! Vectors of numbers with ordinary operators, on the instruction set picked at run time.
//!
//! Kernels are generic over [`Vector`]. They get their instructions only inside [`vectorized!`],
//! so everything they call is `#[inline(always)]`, and they use loops instead of closures.

mod isa;
mod staged;
mod vector;

pub use isa::Isa;
pub use staged::{Exp2, Power, Root};
pub use vector::{Coefficient, Doubles, Guards, MAX_LANES, Singles, Vector};

use serde::Deserialize;

use crate::error::{Error, Result};

/// Compiles a block with the instructions of `$isa` enabled.
#[macro_export]
macro_rules! vectorized {
    ($isa:expr, $body:expr) => {
        $crate::simd::with_instructions(
            $isa,
            #[inline(always)]
            || $body,
        )
    };
}

struct Work<F>(F);

impl<R, F: FnOnce() -> R> pulp::WithSimd for Work<F> {
    type Output = R;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> R {
        self.0()
    }
}

/// The `FnOnce` bound matters: a closure of any other kind is called through a shim that the
/// compiler does not inline, and then every vector instruction becomes a function call.
#[inline(always)]
pub fn with_instructions<S: Isa, R>(isa: S, work: impl FnOnce() -> R) -> R {
    isa.vectorize(Work(work))
}

/// For plain loops, which the compiler vectorises by itself.
#[inline(always)]
pub fn with_best_instructions<R>(work: impl FnOnce() -> R) -> R {
    // These loops are too short to gain from AVX-512, which would be a third copy to compile.
    #[cfg(target_arch = "x86_64")]
    if let Some(isa) = pulp::x86::V3::try_new() {
        return with_instructions(isa, work);
    }
    work()
}

/// The dot product of `a` and the start of `b`, with enough running sums to fill the vector units.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_whole, a_rest), (b_whole, b_rest)) =
        (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_whole.iter().zip(b_whole) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let mut total =
        ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
    for (a, b) in a_rest.iter().zip(b_rest) {
        total += a * b;
    }
    total
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Precision {
    Double,
    Single,
}

/// Work that can run on any kind of vector.
pub trait Kernel {
    type Output;
    fn run<V: Vector>(self, isa: V::Isa) -> Self::Output;
}

/// An instruction set that this machine has.
#[derive(Debug, Clone, Copy)]
pub enum InstructionSet {
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
    Plain,
}

impl InstructionSet {
    /// All that this machine has, fastest first.
    pub fn available() -> Vec<Self> {
        let found = [
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Self::Avx2),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Self::Neon),
            Some(Self::Plain),
        ];
        found.into_iter().flatten().collect()
    }

    /// The set of that name, or the fastest.
    pub fn choose(name: Option<&str>) -> Result<Self> {
        let sets = Self::available();
        sets.iter().copied().find(|set| name.is_none_or(|name| set.name() == name)).ok_or_else(
            || {
                let names: Vec<_> = sets.iter().map(|set| set.name()).collect();
                Error::Parameter(format!(
                    "this machine has no instruction set '{}'; it has {}",
                    name.unwrap_or_default(),
                    names.join(", ")
                ))
            },
        )
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
            Self::Plain => "plain",
        }
    }

    pub fn dispatch<K: Kernel>(self, precision: Precision, kernel: K) -> K::Output {
        fn with<S: Isa, K: Kernel>(isa: S, precision: Precision, kernel: K) -> K::Output {
            match precision {
                Precision::Double => kernel.run::<Doubles<S>>(isa),
                Precision::Single => kernel.run::<Singles<S>>(isa),
            }
        }
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(isa) => with(isa, precision, kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(isa) => with(isa, precision, kernel),
            #[cfg(target_arch = "aarch64")]
            Self::Neon(isa) => with(isa, precision, kernel),
            Self::Plain => with(pulp::Scalar, precision, kernel),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The worst relative errors of `Exp2` and `Root`, and whether lanes move rightly.
    struct Accuracy;

    impl Kernel for Accuracy {
        type Output = (f64, f64, bool);

        fn run<V: Vector>(self, isa: V::Isa) -> Self::Output {
            let (mut exp_error, mut root_error) = (0.0f64, 0.0f64);
            let exp2 = Exp2::new(isa);
            for i in 0..4000 {
                let x = V::splat(isa, -0.0173 * f64::from(i));
                let y = exp2.finish(exp2.proceed(exp2.begin(x)));
                exp_error = exp_error.max((y.lane(0) / x.lane(0).exp2() - 1.0).abs());
                root_error = root_error
                    .max((Root::begin(y).divide(1.0).lane(0) * y.lane(0).sqrt() - 1.0).abs());
            }
            let numbers: Vec<f64> = (0..256).map(f64::from).collect();
            let mut block: [V; MAX_LANES] =
                std::array::from_fn(|row| V::load(isa, &numbers[16 * row..]));
            V::transpose(&mut block);
            let transposed = (0..V::LANES)
                .all(|i| (0..V::LANES).all(|j| block[i].lane(j) == numbers[16 * j + i]));
            let later = V::load(isa, &numbers).successors(V::load(isa, &numbers[V::LANES..]));
            let shifted = (0..V::LANES).all(|i| later.lane(i) == numbers[i + 1]);
            (exp_error, root_error, transposed && shifted)
        }
    }

    #[test]
    fn every_instruction_set_is_accurate_to_a_few_ulps() {
        for set in InstructionSet::available() {
            for (precision, limit) in [(Precision::Double, 1e-15), (Precision::Single, 5e-7)] {
                let (exp_error, root_error, moved) = set.dispatch(precision, Accuracy);
                assert!(exp_error < limit, "{} power: {exp_error}", set.name());
                assert!(root_error < limit, "{} root: {root_error}", set.name());
                assert!(moved, "{} lanes", set.name());
            }
        }
    }

    #[test]
    fn an_unknown_instruction_set_is_refused() {
        assert!(InstructionSet::choose(Some("mmx")).is_err());
    }
}
