// What a kernel is: a routine for one pass over a few buffers.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "codec/matrix.h"

namespace octo::codec::simd {

// As many as our kernels keep in registers, and as many as any kernel takes.
inline constexpr int kRegisterOutputs = 4;
inline constexpr int kMaxOutputs = 6;

// The first `products` outputs are sums of factor * input. If `has_sum`, one
// more follows that takes no multiplication: the XOR of the first
// `summed_inputs` inputs and of the outputs whose bits are in
// `summed_products`.
struct Pass {
  const uint64_t* tables;
  const uint8_t* const* inputs;
  int input_count;  // At least one.
  // What each output starts from, which may be that output. Null for zeros.
  const uint8_t* const* partial_sums;
  uint8_t* const* outputs;
  int products;  // At least one.
  bool has_sum;
  int summed_inputs;
  unsigned summed_products;
  size_t length;  // Fits an int.
};

struct PassKernel {
  int max_outputs;
  // More inputs are spread over several passes. If this is zero there is no
  // limit, and no Pass has partial sums.
  int max_inputs;
  // `factors` has a row for each product and a column for each input.
  std::vector<uint64_t> (*make_tables)(const Matrix& factors);
  void (*run)(const Pass& pass);
};

// A good max_inputs. The hardware prefetcher follows only so many buffers at
// once. And those of a full stripe lie a power of two apart, so they compete
// for the 8 places of one set of the cache.
inline constexpr int kStreamedInputs = 8;

}  // namespace octo::codec::simd
