#include "tests/codec/stripe.h"

#include <cstring>
#include <map>
#include <stdexcept>

namespace octo::codec {

const Code& CodeNamed(const std::string& name) {
  static std::map<std::string, std::shared_ptr<const Code>> codes;
  if (!codes.contains(name)) {
    const auto code = Code::Create(name);
    if (!code.ok()) throw std::runtime_error(code.status().ToString());
    codes[name] = *code;
  }
  return *codes[name];
}

uint8_t SlowMultiply(uint8_t a, uint8_t b) {
  unsigned product = 0;
  for (unsigned shifted = a; b != 0; b >>= 1) {
    if ((b & 1) != 0) product ^= shifted;
    shifted <<= 1;
    if (shifted > 0xff) shifted ^= 0x11d;
  }
  return static_cast<uint8_t>(product);
}

ChunkSet RandomChunks(int n, int count, Random& random) {
  ChunkSet chunks = 0;
  while (CountChunks(chunks) < count) chunks |= ChunkBit(random.Below(n));
  return chunks;
}

Stripe::Stripe(const Code& code, size_t sub_chunk_bytes, uint64_t seed)
    : code_(code),
      length_(sub_chunk_bytes),
      bytes_(Random(seed).Bytes(length_ * code.n() * code.alpha())) {
  std::vector<uint8_t*> chunks(code.n());
  for (int j = 0; j < code.n(); ++j) {
    chunks[j] = &bytes_[length_ * code.alpha() * j];
  }
  const absl::Status status = PlanEncode(code).value()->Execute(
      SubChunkTable(chunks, code.alpha(), length_), length_);
  if (!status.ok()) throw std::runtime_error(status.ToString());
}

testing::AssertionResult Stripe::SatisfiesChecks() const {
  for (const Check& check : code_.checks()) {
    for (size_t i = 0; i < length_; ++i) {
      uint8_t sum = 0;
      for (const Term& term : check) {
        const size_t s = term.chunk * code_.alpha() + term.row;
        sum ^= SlowMultiply(term.coefficient, bytes_[s * length_ + i]);
      }
      if (sum != 0) {
        return testing::AssertionFailure() << "a check fails at byte " << i;
      }
    }
  }
  return testing::AssertionSuccess();
}

testing::AssertionResult Stripe::Serves(const PlanRequest& request) const {
  const auto plan = MakePlan(code_, request);
  if (!plan.ok()) return testing::AssertionFailure() << plan.status();
  if (((*plan)->helpers() & ~request.readable) != 0) {
    return testing::AssertionFailure() << "it reads an unreadable chunk";
  }
  int helping = (*plan)->read_count();
  for (const ChunkRows& entry : request.wanted) {
    if (!HasChunk(request.readable, entry.chunk)) continue;
    helping -= static_cast<int>(entry.rows.size());
  }
  if (helping > code_.k() * code_.alpha()) {
    return testing::AssertionFailure() << "it reads more than k chunks";
  }

  std::vector<uint8_t> actual(bytes_.size(), 0xa5);
  std::vector<uint8_t> expected = actual;
  std::vector<uint8_t*> table(bytes_.size() / length_);
  int read_again = 0;
  for (const auto* list :
       {&request.in_hand, &(*plan)->reads(), &request.wanted}) {
    for (const ChunkRows& entry : *list) {
      for (const int row : entry.rows) {
        const size_t s = entry.chunk * code_.alpha() + row;
        if (list == &(*plan)->reads() && table[s] != nullptr) ++read_again;
        table[s] = &actual[s * length_];
        std::memcpy(&expected[s * length_], &bytes_[s * length_], length_);
        if (list != &request.wanted) {
          std::memcpy(table[s], &bytes_[s * length_], length_);
        }
      }
    }
  }
  if (read_again > 0) {
    return testing::AssertionFailure() << "it reads what it already has";
  }
  const absl::Status status = (*plan)->Execute(table, length_);
  if (!status.ok()) return testing::AssertionFailure() << status;
  if (actual != expected) return testing::AssertionFailure() << "wrong bytes";
  return testing::AssertionSuccess();
}

testing::AssertionResult Stripe::Repairs(ChunkSet lost) const {
  return Serves({.wanted = WholeChunks(code_, lost),
                 .readable = code_.all_chunks() & ~lost})
         << " (" << code_.spec().ToString() << ", lost set " << lost << ")";
}

}  // namespace octo::codec
