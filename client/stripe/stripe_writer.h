// Writes the chunks of one stripe, around the nodes that fail or lag.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "client/stripe/buffer.h"
#include "client/stripe/slow_nodes.h"
#include "client/stripe/write_batcher.h"
#include "codec/code.h"
#include "common/rpc/rpc_client.h"
#include "proto/stripe.pb.h"

namespace octo::client {

struct StripeWriteOptions {
  // Returns `stripe` with the chunks `indexes` placed anew, as
  // Catalog.RelocateChunks does. Required.
  std::function<absl::StatusOr<v1::RoutedStripe>(
      const v1::RoutedStripe& stripe, const std::vector<int>& indexes,
      const std::vector<uint64_t>& failed_nodes)>
      relocate;
  // If set, runs between encoding and sending, and may complete the origin. An
  // error ends the write, and is returned unchanged.
  std::function<absl::Status(v1::Origin&)> before_sending;
  // Fail rather than leave any chunk to repair.
  bool require_all_chunks = false;
  // How much longer a lagging write is waited for when no other node is left
  // for its chunk and the stripe can do without it.
  absl::Duration last_chance = absl::Seconds(8);
  // Polled a few times a second. True ends the write with Cancelled.
  std::function<bool()> cancelled;
  // If set, nodes that fail or lag are added.
  SlowNodes* slow_nodes = nullptr;
  // If set, small chunks go through it.
  WriteBatcher* batcher = nullptr;
};

// Encodes the first stripe.length bytes of `data` and writes all chunks in
// parallel. Returns the stripe as it is to be staged: with checksums, and
// without a node for any chunk that was not stored. Fails, naming the nodes,
// unless that stripe is whole or could lose one more chunk: with
// ResourceExhausted if one was full, else Unavailable.
absl::StatusOr<v1::RoutedStripe> WriteStripe(
    ChannelPool& nodes, v1::RoutedStripe stripe, const codec::Code& code,
    const Buffer& data, v1::Origin origin, const StripeWriteOptions& options);

}  // namespace octo::client
