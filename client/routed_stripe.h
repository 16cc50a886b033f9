// What readers and writers both ask of a stripe and its routes.
#pragma once

#include <string>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "codec/code.h"
#include "proto/stripe.pb.h"

namespace octo::client {

// InvalidArgument unless the stripe has a chunk and a route for each of the
// code's, and a length that the code allows.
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
