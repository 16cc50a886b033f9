// Real bytes for tests of codes and plans.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "codec/plan.h"
#include "codec/random.h"
#include "gtest/gtest.h"

namespace octo::codec {

// Created once per process; throws if there is no such code.
const Code& CodeNamed(const std::string& name);

// Shift and add, without the library's tables.
uint8_t SlowMultiply(uint8_t a, uint8_t b);

ChunkSet RandomChunks(int n, int count, Random& random);

// Calls `visit` with every set of `count` of n chunks.
template <typename Visit>
void ForEachLoss(int n, int count, Visit visit) {
  for (ChunkSet lost = 0; lost <= FirstChunks(n); ++lost) {
    if (CountChunks(lost) == count) visit(lost);
  }
}

// Random data and its parity.
class Stripe {
 public:
  Stripe(const Code& code, size_t sub_chunk_bytes, uint64_t seed);

  // All n chunks, end to end.
  const std::vector<uint8_t>& bytes() const { return bytes_; }

  // By SlowMultiply().
  testing::AssertionResult SatisfiesChecks() const;

  // Plans the request and runs it on a table that holds only what the plan
  // reads and what is in hand. Everything wanted must come out right, and all
  // else stay as it was.
  testing::AssertionResult Serves(const PlanRequest& request) const;
  testing::AssertionResult Repairs(ChunkSet lost) const;

 private:
  const Code& code_;
  size_t length_;
  std::vector<uint8_t> bytes_;
};

}  // namespace octo::codec
