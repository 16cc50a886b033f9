// Seeded experiments with SSAC on real payloads.
#pragma once

#include <cstdint>

#include "absl/status/statusor.h"
#include "codec/transit/ssac_header.h"

namespace octo::codec {

// A line of relays between sender and receiver.
struct RelayChain {
  int relays = 2;
  int buffer_packets = 32;
  // On each hop.
  double loss_rate = 0.1;
};

struct SsacDelivery {
  int sent = 0;      // By the sender.
  int received = 0;  // By the receiver, until it could decode.
  int recode_attempts = 0;
  int recoded = 0;
};

// Sends a random generation until it decodes, and compares the bytes. In each
// round a relay passes on the packet it got, or else tries to recode one.
// DeadlineExceeded if a thousand generations' worth of packets is not enough.
absl::StatusOr<SsacDelivery> SimulateSsac(const SsacFormat& format,
                                          const RelayChain& chain,
                                          uint64_t seed);

// The share of `trials` in which a relay that holds `buffer_packets` of the
// sender's packets can recode.
absl::StatusOr<double> MeasureRecoding(const SsacFormat& format,
                                       int buffer_packets, int trials,
                                       uint64_t seed);

}  // namespace octo::codec
