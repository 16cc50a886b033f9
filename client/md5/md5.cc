#include "client/md5/md5.h"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

#include <algorithm>
#include <cmath>
#include <cstring>

namespace octo::client {
namespace {

constexpr int kSteps = 64;
constexpr int kRotations[4][4] = {
    {7, 12, 17, 22}, {5, 9, 14, 20}, {4, 11, 16, 23}, {6, 10, 15, 21}};

const uint32_t* StepConstants() {
  static const auto constants = [] {
    std::array<uint32_t, kSteps> sines{};
    for (int step = 0; step < kSteps; ++step) {
      sines[step] =
          static_cast<uint32_t>(std::abs(std::sin(step + 1)) * 0x1p32);
    }
    return sines;
  }();
  return constants.data();
}

constexpr int WordOfStep(int step) {
  constexpr int kFirst[] = {0, 1, 5, 0};
  constexpr int kStride[] = {1, 5, 3, 7};
  return (kFirst[step / 16] + kStride[step / 16] * step) % 16;
}

// Makes the compiler compute the value here. It would otherwise reorder the
// sums, and put more of them after the result that each step is waiting for.
void Pin(uint32_t& value) { asm("" : "+r"(value)); }

#if defined(__x86_64__)
constexpr size_t kLanes = 8;
using LaneWords = uint32_t __attribute__((vector_size(4 * kLanes)));

[[gnu::target("avx2")]] void Pin(LaneWords& value) { asm("" : "+x"(value)); }
#endif

// Mixes one block into the state. `Word` is an integer, or a vector of them.
template <typename Word>
void Compress(Word* state, const Word* block, const uint32_t* constants) {
  Word a = state[0];
  Word b = state[1];
  Word c = state[2];
  Word d = state[3];
#pragma GCC unroll 64
  for (int step = 0; step < kSteps; ++step) {
    // `b` comes from the previous step, so all that can do without it is first.
    const int round = step / 16;
    Word sum = a + block[WordOfStep(step)] + constants[step];
    if (round == 1) sum += c & ~d;
    Word early = round == 1 ? d : round == 3 ? ~d : c ^ d;
    Pin(sum);
    Pin(early);
    if (round == 0) sum += d ^ (b & early);
    if (round == 1) sum += b & early;
    if (round == 2) sum += b ^ early;
    if (round == 3) sum += c ^ (b | early);
    const int bits = kRotations[round][step % 4];
    a = d;
    d = c;
    c = b;
    b += sum << bits | sum >> (32 - bits);
  }
  state[0] += a;
  state[1] += b;
  state[2] += c;
  state[3] += d;
}

uint32_t ReadLittleEndian32(const char* from) {
  const auto* bytes = reinterpret_cast<const uint8_t*>(from);
  return bytes[0] | bytes[1] << 8 | bytes[2] << 16 | uint32_t{bytes[3]} << 24;
}

void AppendLittleEndian(uint64_t value, int bytes, std::string* out) {
  for (int i = 0; i < bytes; ++i) *out += static_cast<char>(value >> 8 * i);
}

[[gnu::flatten]] void CompressBlocks(std::array<uint32_t, 4>& state,
                                     const char* bytes, size_t blocks) {
  const uint32_t* const constants = StepConstants();
  std::array<uint32_t, 4> sums = state;
  for (; blocks > 0; --blocks, bytes += Md5::kBlockBytes) {
    uint32_t block[16];
#pragma GCC unroll 16
    for (size_t i = 0; i < 16; ++i)
      block[i] = ReadLittleEndian32(bytes + 4 * i);
    Compress(sums.data(), block, constants);
  }
  state = sums;
}

#if defined(__x86_64__)
// Loads the four words at `offset` of each message, a message to a lane.
[[gnu::target("avx2")]] void LoadFourWords(const char* const* messages,
                                           size_t offset, LaneWords* words) {
  __m256i rows[4];
#pragma GCC unroll 4
  for (int i = 0; i < 4; ++i) {
    rows[i] = _mm256_loadu2_m128i(
        reinterpret_cast<const __m128i*>(messages[i + 4] + offset),
        reinterpret_cast<const __m128i*>(messages[i] + offset));
  }
  const __m256i low01 = _mm256_unpacklo_epi32(rows[0], rows[1]);
  const __m256i low23 = _mm256_unpacklo_epi32(rows[2], rows[3]);
  const __m256i high01 = _mm256_unpackhi_epi32(rows[0], rows[1]);
  const __m256i high23 = _mm256_unpackhi_epi32(rows[2], rows[3]);
  words[0] = reinterpret_cast<LaneWords>(_mm256_unpacklo_epi64(low01, low23));
  words[1] = reinterpret_cast<LaneWords>(_mm256_unpackhi_epi64(low01, low23));
  words[2] = reinterpret_cast<LaneWords>(_mm256_unpacklo_epi64(high01, high23));
  words[3] = reinterpret_cast<LaneWords>(_mm256_unpackhi_epi64(high01, high23));
}

[[gnu::target("avx2"), gnu::flatten]] void CompressLanes(
    LaneWords* state, const char* const* messages, size_t blocks) {
  const uint32_t* const constants = StepConstants();
  for (size_t at = 0; blocks > 0; --blocks, at += Md5::kBlockBytes) {
    LaneWords block[16];
#pragma GCC unroll 4
    for (size_t i = 0; i < 16; i += 4) {
      LoadFourWords(messages, at + 4 * i, block + i);
    }
    Compress(state, block, constants);
  }
}
#endif

}  // namespace

#if defined(__x86_64__)
size_t Md5::Lanes() { return __builtin_cpu_supports("avx2") ? kLanes : 1; }

void Md5::AddBlocksInLanes(absl::Span<Input> inputs, size_t blocks) {
  alignas(sizeof(LaneWords)) LaneWords state[4] = {};
  // A spare lane hashes the first message again, and is ignored.
  std::array<const char*, kLanes> messages{};
  messages.fill(inputs[0].bytes.data());
  for (size_t lane = 0; lane < inputs.size(); ++lane) {
    messages[lane] = inputs[lane].bytes.data();
    for (int i = 0; i < 4; ++i) state[i][lane] = inputs[lane].md5->state_[i];
  }
  CompressLanes(state, messages.data(), blocks);
  for (size_t lane = 0; lane < inputs.size(); ++lane) {
    for (int i = 0; i < 4; ++i) inputs[lane].md5->state_[i] = state[i][lane];
    inputs[lane].md5->length_ += blocks * kBlockBytes;
    inputs[lane].bytes.remove_prefix(blocks * kBlockBytes);
  }
}
#else
size_t Md5::Lanes() { return 1; }

// With one lane AddTogether never gets here.
void Md5::AddBlocksInLanes(absl::Span<Input> /*inputs*/, size_t /*blocks*/) {}
#endif

void Md5::AddTogether(absl::Span<Input> inputs) {
  const auto add_alone = [](Input& input, size_t most) {
    const absl::string_view front = input.bytes.substr(0, most);
    input.md5->Add(front);
    input.bytes.remove_prefix(front.size());
  };
  if (inputs.size() == 1) return add_alone(inputs[0], SIZE_MAX);
  size_t blocks = SIZE_MAX;
  for (Input& input : inputs) {
    // Lanes take only whole blocks, so complete the one that has been begun.
    add_alone(input, -input.md5->length_ % kBlockBytes);
    blocks = std::min(blocks, input.bytes.size() / kBlockBytes);
  }
  AddBlocksInLanes(inputs, blocks);
  for (Input& input : inputs) {
    if (input.bytes.size() < kBlockBytes) add_alone(input, SIZE_MAX);
  }
}

void Md5::Add(absl::string_view bytes) {
  while (!bytes.empty()) {
    const size_t held = length_ % kBlockBytes;
    size_t count = bytes.size() / kBlockBytes * kBlockBytes;
    if (held == 0 && count > 0) {
      CompressBlocks(state_, bytes.data(), count / kBlockBytes);
    } else {
      count = bytes.copy(partial_block_.data() + held, kBlockBytes - held);
      if (held + count == kBlockBytes) {
        CompressBlocks(state_, partial_block_.data(), 1);
      }
    }
    length_ += count;
    bytes.remove_prefix(count);
  }
}

std::string Md5::Finish() {
  // A one bit, zeros, and the length in bits fill the last block.
  std::string padding = "\x80";
  padding.append(-(length_ + 1 + sizeof(length_)) % kBlockBytes, '\0');
  AppendLittleEndian(length_ * 8, sizeof(length_), &padding);
  Add(padding);
  std::string digest;
  for (const uint32_t word : state_) AppendLittleEndian(word, 4, &digest);
  return digest;
}

}  // namespace octo::client
