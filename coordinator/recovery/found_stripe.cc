#include "coordinator/recovery/found_stripe.h"

#include <algorithm>
#include <set>

namespace octo::coordinator {
namespace {

void Unplace(v1::Chunk& chunk) {
  chunk.clear_node_id();
  chunk.clear_id();
}

}  // namespace

FoundStripe::FoundStripe(const v1::ChunkHeader& first)
    : unplaced_(first.stripe()), copies_(first.stripe().chunks_size()) {
  for (v1::Chunk& chunk : *unplaced_.mutable_chunks()) Unplace(chunk);
  Add(first);
}

bool FoundStripe::Add(const v1::ChunkHeader& header) {
  if (!Matches(header.stripe())) return false;
  if (origin_.bucket().empty()) origin_ = header.origin();
  std::vector<v1::Chunk>& copies = copies_[header.index()];
  copies.insert(copies.begin(),
                header.stripe().chunks(static_cast<int>(header.index())));
  return true;
}

bool FoundStripe::Matches(const v1::Stripe& stripe) const {
  return stripe.id() == unplaced_.id() &&
         stripe.code_id() == unplaced_.code_id() &&
         stripe.length() == unplaced_.length() &&
         std::equal(stripe.chunks().begin(), stripe.chunks().end(),
                    unplaced_.chunks().begin(), unplaced_.chunks().end(),
                    [](const v1::Chunk& a, const v1::Chunk& b) {
                      return a.checksum() == b.checksum();
                    });
}

v1::Stripe FoundStripe::Relink(const v1::Stripe& recorded,
                               uint64_t fresh_id) const {
  v1::Stripe stripe = recorded;
  std::set<uint64_t> nodes;
  std::vector<int> open;
  for (int index = 0; index < stripe.chunks_size(); ++index) {
    const v1::Chunk& chunk = stripe.chunks(index);
    const bool found = std::any_of(
        copies_[index].begin(), copies_[index].end(), [&](const auto& copy) {
          return copy.id() == chunk.id() && copy.node_id() == chunk.node_id();
        });
    if (found || chunk.id() >= fresh_id) {
      nodes.insert(chunk.node_id());
    } else {
      open.push_back(index);
    }
  }
  // No node may hold two chunks, so place those with the fewest copies first.
  std::stable_sort(open.begin(), open.end(), [&](int a, int b) {
    return copies_[a].size() < copies_[b].size();
  });
  std::vector<int> rest;
  for (const int index : open) {
    const auto copy = std::find_if(
        copies_[index].begin(), copies_[index].end(),
        [&](const v1::Chunk& one) { return !nodes.contains(one.node_id()); });
    if (copy == copies_[index].end()) {
      rest.push_back(index);
    } else {
      nodes.insert(copy->node_id());
      *stripe.mutable_chunks(index) = *copy;
    }
  }
  // Chunks with no usable copy keep their recorded node, which may only be
  // away, unless that node now holds another chunk of the stripe.
  for (const int index : rest) {
    v1::Chunk& chunk = *stripe.mutable_chunks(index);
    if (!nodes.insert(chunk.node_id()).second) Unplace(chunk);
  }
  return stripe;
}

codec::ChunkSet UnplacedChunks(const v1::Stripe& stripe) {
  codec::ChunkSet unplaced = 0;
  for (int index = 0; index < stripe.chunks_size(); ++index) {
    if (stripe.chunks(index).node_id() == 0) unplaced |= codec::ChunkBit(index);
  }
  return unplaced;
}

}  // namespace octo::coordinator
