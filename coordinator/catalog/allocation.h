// Finding nodes for the stripes of a put, and checking what comes back. The
// tickets have been verified.
#pragma once

#include <cstdint>
#include <vector>

#include "absl/status/statusor.h"
#include "coordinator/term.h"
#include "proto/catalog.pb.h"

namespace octo::coordinator {

// The length of every stripe of the put but the last.
absl::StatusOr<uint64_t> FullStripeLength(Term& term,
                                          const v1::PutTicket& ticket);

// Refused, with the count of nodes that are up, full and needed, unless the
// chunks that get a node could lose one more. A recode needs a node for all.
absl::StatusOr<v1::RoutedStripe> AllocateStripe(Term& term,
                                                const v1::PutTicket& ticket,
                                                uint64_t offset,
                                                uint64_t length,
                                                std::vector<uint64_t> avoided);

absl::StatusOr<v1::RoutedStripe> RelocateChunks(
    Term& term, const v1::RelocateChunksRequest& request);

// The record for a stripe that a client has written. Refused unless it belongs
// to the ticket, its chunks were granted, and it could lose one more of them.
absl::StatusOr<v1::Stripe> AcceptStripe(Term& term, const v1::PutTicket& ticket,
                                        const v1::RoutedStripe& written);

}  // namespace octo::coordinator
