// What readers and writers both ask of a stripe and its routes.
#pragma once

#include <string>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "absl/time/time.h"
#include "codec/code.h"
#include "common/base/backoff.h"
#include "proto/stripe.pb.h"

namespace octo::client {

// A get or a put tries a stripe this often. It waits for unreachable nodes only
// within kRetryWindow, which is long enough for a node to restart.
inline constexpr int kMaxStripeAttempts = 4;
inline constexpr Backoff kStripeBackoff{.first = absl::Milliseconds(150),
                                        .factor = 3};
inline constexpr absl::Duration kRetryWindow = absl::Seconds(3);

// Whether the stripe has a chunk for each of the code's, and a length that the
// code allows.
bool FitsCode(const v1::Stripe& stripe, const codec::Code& code);

// InvalidArgument unless the stripe fits the code and has a route per chunk.
absl::Status CheckShape(const v1::RoutedStripe& stripe,
                        const codec::Code& code);

// Whether the chunk has a node and an address.
bool IsRouted(const v1::RoutedStripe& stripe, int chunk);

// "node 00c0ffee00c0ffee at 10.0.0.7:7410 (chunk 3): <what>".
std::string DescribeChunk(const v1::RoutedStripe& stripe, int chunk,
                          absl::string_view what);

// A few words for a failed call to a node; gRPC's own fill a screen.
std::string DescribeFailure(const absl::Status& status);

}  // namespace octo::client
