// Putting a stripe together from its chunks' headers. No I/O.
#pragma once

#include <cstdint>
#include <vector>

#include "codec/chunk_set.h"
#include "proto/stripe.pb.h"

namespace octo::coordinator {

// The chunks found of one attempt to write a stripe. Repairs and moves may have
// left several copies of a chunk, and several chunks on a node.
class FoundStripe {
 public:
  explicit FoundStripe(const v1::ChunkHeader& first);

  // Adds the chunk if it is of this attempt. Give them oldest first.
  bool Add(const v1::ChunkHeader& header);

  // Whether `stripe` is the same but for where its chunks are.
  bool Matches(const v1::Stripe& stripe) const;

  // With the newest copy of each chunk that leaves no node with two.
  v1::Stripe Assemble() const { return Relink(unplaced_, UINT64_MAX); }

  // Points a matching record's chunks that were not found at copies that were.
  // Chunks from `fresh_id` up are newer than the search, and stay.
  v1::Stripe Relink(const v1::Stripe& recorded, uint64_t fresh_id) const;

  // Empty if no header had one.
  const v1::Origin& origin() const { return origin_; }

 private:
  v1::Stripe unplaced_;
  v1::Origin origin_;
  // By chunk index, newest first.
  std::vector<std::vector<v1::Chunk>> copies_;
};

// The chunks that are stored nowhere.
codec::ChunkSet UnplacedChunks(const v1::Stripe& stripe);

}  // namespace octo::coordinator
