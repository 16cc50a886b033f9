// Where coded packet transport works, and how much it still loses.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "absl/status/statusor.h"
#include "codec/transit/transport.h"

namespace octo::codec {

// The numbers of coded packets that are both survivable and secret.
struct OperationalRange {
  int least_n = 0;
  int most_n = 0;
};

// Empty if there is none.
std::optional<OperationalRange> FindOperationalRange(int k, int paths,
                                                     size_t packet_bytes);

// The chance that fewer than k of `sent` packets arrive, each being lost on its
// own. No packet is sent plain, so all k source packets are then lost.
double LossAfterDecoding(int k, int sent, double loss_rate);

// Splits, drops and joins random messages, and compares the bytes. Returns how
// many could not be joined.
absl::StatusOr<int64_t> SimulateTransport(const Transport& transport,
                                          double loss_rate, int64_t messages,
                                          uint64_t seed);

}  // namespace octo::codec
