#include "codec/transit/ssac_header.h"

#include <algorithm>
#include <bit>

#include "absl/strings/str_cat.h"

namespace octo::codec {
namespace {

constexpr int kSymbolBits = 8;

absl::Status Damaged(absl::string_view why) {
  return absl::DataLossError(absl::StrCat("a coded packet is damaged: ", why));
}

}  // namespace

absl::StatusOr<SsacFormat> SsacFormat::Create(int generation, int sparsity,
                                              size_t payload_bytes) {
  if (generation < 2 || generation > kMaxGeneration) {
    return absl::InvalidArgumentError(
        absl::StrCat("a generation has 2 to ", kMaxGeneration, " packets"));
  }
  if (sparsity < 1 || sparsity > generation) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the sparsity must be from 1 to the generation size, ", generation));
  }
  if (payload_bytes < 1 || payload_bytes > kMaxPayloadBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("a packet carries 1 to ", kMaxPayloadBytes, " bytes"));
  }
  SsacFormat format;
  format.generation_ = generation;
  format.sparsity_ = sparsity;
  format.payload_bytes_ = payload_bytes;
  return format;
}

int SsacFormat::index_bits() const {
  return static_cast<int>(std::bit_width(generation_ - 1U));
}

std::optional<std::vector<uint8_t>> SsacFormat::PackHeader(
    absl::Span<const uint8_t> coefficients) const {
  if (coefficients.size() != static_cast<size_t>(generation_) ||
      std::count(coefficients.begin(), coefficients.end(), 0) !=
          generation_ - sparsity_) {
    return std::nullopt;
  }
  std::vector<uint8_t> header(header_bytes());
  int position = 0;
  for (int index = 0; index < generation_; ++index) {
    if (coefficients[index] == 0) continue;
    const int which = coefficients[index] == kSsacCoefficients[1] ? 1 : 0;
    if (coefficients[index] != kSsacCoefficients[which]) return std::nullopt;
    const int entry = which << index_bits() | index;
    for (int bit = index_bits(); bit >= 0; --bit, ++position) {
      header[position / 8] |= (entry >> bit & 1) << (7 - position % 8);
    }
  }
  return header;
}

absl::StatusOr<std::vector<uint8_t>> SsacFormat::UnpackHeader(
    absl::Span<const uint8_t> packet) const {
  if (packet.size() != packet_bytes()) {
    return Damaged(absl::StrCat("it has ", packet.size(), " bytes instead of ",
                                packet_bytes()));
  }
  int position = 0;
  const auto read = [&](int bits) {
    int value = 0;
    for (; bits > 0; --bits, ++position) {
      value = value << 1 | (packet[position / 8] >> (7 - position % 8) & 1);
    }
    return value;
  };
  std::vector<uint8_t> coefficients(generation_);
  int previous = -1;
  for (int i = 0; i < sparsity_; ++i) {
    const int which = read(1);
    const int index = read(index_bits());
    if (index >= generation_) return Damaged("an index is past the generation");
    if (index <= previous) return Damaged("its indices do not ascend");
    coefficients[index] = kSsacCoefficients[which];
    previous = index;
  }
  if (read(-position & 7) != 0) return Damaged("its padding is not zero");
  return coefficients;
}

OtherHeaderBits CompareHeaders(const SsacFormat& format) {
  return {.full_vector = format.generation() * kSymbolBits,
          .parity_check = format.sparsity() * format.index_bits() * kSymbolBits,
          .erasure_decoding =
              format.sparsity() * kSymbolBits + format.generation()};
}

}  // namespace octo::codec
