// The loop of every vector kernel: defines RunPass(const simd::Pass&).
//
// A template cannot take its instruction set as a parameter, so each kernel
// includes this file inside a namespace of its own. Before that it includes
// codec/simd/pass.h, and defines OCTO_SIMD_TARGET as its target attribute and a
// struct Ops with:
//
//   Vector            the type of a register
//   kVectors          vectors of each output to compute at a time
//   kInputs           inputs to add at a time
//   kPrefetches       whether to fetch each buffer a little ahead
//   Load(), Store()   of the first `bytes` of a vector, at any alignment
//   kParts, Part()    the pieces of an input that are multiplied separately
//   kPartWords        the size of the table for one factor and one part
//   Factor()          loads such a table
//   MultiplyAdd()     sum + part * factor
//
// Pass::tables goes by input, then by product, then by part.

#define OCTO_SIMD_INLINE OCTO_SIMD_TARGET __attribute__((always_inline)) inline

inline constexpr size_t kLineBytes = 64;
inline constexpr size_t kPrefetchBytes = 4 * kLineBytes;

// The address may be past the end of the buffer: a prefetch never faults.
OCTO_SIMD_INLINE void Prefetch(const uint8_t* buffer, size_t offset) {
  if constexpr (Ops::kPrefetches) {
    __builtin_prefetch(reinterpret_cast<const void*>(
        reinterpret_cast<uintptr_t>(buffer) + offset));
  }
}

// Some adjacent vectors of every output. The loops over constants are unrolled
// so that the sums stay in registers.
template <int kProducts, bool kHasSum, int kVectors>
class Tile {
 public:
  // `bytes` is how much of each vector exists.
  OCTO_SIMD_INLINE Tile(const simd::Pass& pass, size_t at, size_t bytes)
      : pass_(pass), at_(at), bytes_(bytes) {}

  OCTO_SIMD_INLINE void Compute() {
    Start();
    if constexpr (kHasSum) AddRange<true>(0, pass_.summed_inputs);
    AddRange<false>(pass_.summed_inputs, pass_.input_count);
    if constexpr (kHasSum) AddProductsToSum();
#pragma GCC unroll 4
    for (int o = 0; o < kOutputs; ++o) {
      uint8_t* const output = pass_.outputs[o] + at_;
      Prefetch(output, kPrefetchBytes);
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) {
        Ops::Store(output + v * sizeof(Vector), sums_[o][v], bytes_);
      }
    }
  }

 private:
  using Vector = Ops::Vector;
  static constexpr int kOutputs = kProducts + (kHasSum ? 1 : 0);

  OCTO_SIMD_INLINE void Start() {
#pragma GCC unroll 4
    for (int o = 0; o < kOutputs; ++o) {
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) sums_[o][v] = Vector{};
    }
    if (pass_.partial_sums == nullptr) return;
#pragma GCC unroll 4
    for (int o = 0; o < kOutputs; ++o) {
      const uint8_t* const sum = pass_.partial_sums[o] + at_;
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) {
        sums_[o][v] = Ops::Load(sum + v * sizeof(Vector), bytes_);
      }
    }
  }

  template <bool kSummed>
  OCTO_SIMD_INLINE void AddRange(ptrdiff_t i, ptrdiff_t end) {
    for (; i + Ops::kInputs <= end; i += Ops::kInputs) {
      Add<kSummed, Ops::kInputs>(i);
    }
    if constexpr (Ops::kInputs > 1) {
      for (; i < end; ++i) Add<kSummed, 1>(i);
    }
  }

  // Adds the terms of kInputs inputs, from `first`, to every output.
  template <bool kSummed, int kInputs>
  OCTO_SIMD_INLINE void Add(ptrdiff_t first) {
    Vector inputs[kInputs][kVectors];
#pragma GCC unroll 2
    for (int i = 0; i < kInputs; ++i) {
      const uint8_t* const input = pass_.inputs[first + i] + at_;
      Prefetch(input, kPrefetchBytes);
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) {
        inputs[i][v] = Ops::Load(input + v * sizeof(Vector), bytes_);
        if constexpr (kSummed) sums_[kProducts][v] ^= inputs[i][v];
      }
    }
#pragma GCC unroll 2
    for (int part = 0; part < Ops::kParts; ++part) {
#pragma GCC unroll 4
      for (int o = 0; o < kProducts; ++o) {
        Vector factors[kInputs];
#pragma GCC unroll 2
        for (int i = 0; i < kInputs; ++i) {
          const ptrdiff_t cell = (first + i) * kProducts + o;
          factors[i] = Ops::Factor(pass_.tables + (cell * Ops::kParts + part) *
                                                      Ops::kPartWords);
        }
#pragma GCC unroll 4
        for (int v = 0; v < kVectors; ++v) {
#pragma GCC unroll 2
          for (int i = 0; i < kInputs; ++i) {
            sums_[o][v] = Ops::MultiplyAdd(
                sums_[o][v], Ops::Part(inputs[i][v], part), factors[i]);
          }
        }
      }
    }
  }

  OCTO_SIMD_INLINE void AddProductsToSum() {
#pragma GCC unroll 4
    for (int o = 0; o < kProducts; ++o) {
      if ((pass_.summed_products >> o & 1) == 0) continue;
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) sums_[kProducts][v] ^= sums_[o][v];
    }
  }

  const simd::Pass& pass_;
  const size_t at_;
  const size_t bytes_;
  Vector sums_[kOutputs][kVectors];
};

// Takes a copy, which the compiler knows that no store can change.
template <int kProducts, bool kHasSum>
OCTO_SIMD_TARGET void RunTiles(const simd::Pass pass) {
  constexpr size_t kVectorBytes = sizeof(Ops::Vector);
  constexpr size_t kTileBytes = Ops::kVectors * kVectorBytes;
  for (size_t line = 0; line < kPrefetchBytes; line += kLineBytes) {
    for (int i = 0; i < pass.input_count; ++i) Prefetch(pass.inputs[i], line);
  }
  size_t at = 0;
  for (; at + kTileBytes <= pass.length; at += kTileBytes) {
    Tile<kProducts, kHasSum, Ops::kVectors>(pass, at, kVectorBytes).Compute();
  }
  for (; at < pass.length; at += kVectorBytes) {
    const size_t left = pass.length - at;
    Tile<kProducts, kHasSum, 1>(pass, at,
                                left < kVectorBytes ? left : kVectorBytes)
        .Compute();
  }
}

inline void RunPass(const simd::Pass& pass) {
  using Routine = void (*)(simd::Pass);
  static constexpr Routine kPlain[simd::kRegisterOutputs] = {
      RunTiles<1, false>, RunTiles<2, false>, RunTiles<3, false>,
      RunTiles<4, false>};
  static constexpr Routine kWithSum[simd::kRegisterOutputs - 1] = {
      RunTiles<1, true>, RunTiles<2, true>, RunTiles<3, true>};
  (pass.has_sum ? kWithSum : kPlain)[pass.products - 1](pass);
}

#undef OCTO_SIMD_INLINE
#undef OCTO_SIMD_TARGET
