#include "codec/transit/ssac.h"

#include <algorithm>
#include <numeric>

#include "absl/strings/str_cat.h"

namespace octo::codec {
namespace {

constexpr int kBasesPerSearch = 12;
constexpr int kTrialsPerRow = 16;

std::vector<int> Shuffled(int count, Random& random) {
  std::vector<int> order(count);
  std::iota(order.begin(), order.end(), 0);
  random.Shuffle(order);
  return order;
}

uint8_t AllowedCoefficient(Random& random) {
  return kSsacCoefficients[random.Below(2)];
}

}  // namespace

absl::StatusOr<SsacEncoder> SsacEncoder::Create(const SsacFormat& format,
                                                std::vector<uint8_t> source,
                                                uint64_t seed) {
  const size_t expected = format.generation() * format.payload_bytes();
  if (source.size() != expected) {
    return absl::InvalidArgumentError(absl::StrCat(
        "a generation has ", expected, " bytes, not ", source.size()));
  }
  return SsacEncoder(format, std::move(source), seed);
}

std::vector<uint8_t> SsacEncoder::NextPacket() {
  std::vector<int> chosen = Shuffled(format_.generation(), random_);
  chosen.resize(format_.sparsity());
  std::vector<uint8_t> coefficients(format_.generation());
  for (const int i : chosen) coefficients[i] = AllowedCoefficient(random_);
  std::vector<uint8_t> packet = format_.PackHeader(coefficients).value();
  packet.resize(format_.packet_bytes());
  for (const int i : chosen) {
    GfMultiplyAdd(coefficients[i], &source_[i * format_.payload_bytes()],
                  &packet[format_.header_bytes()], format_.payload_bytes());
  }
  return packet;
}

absl::Status SsacRelay::Receive(absl::Span<const uint8_t> packet) {
  absl::StatusOr<std::vector<uint8_t>> coefficients =
      format_.UnpackHeader(packet);
  if (!coefficients.ok()) return coefficients.status();
  packet.remove_prefix(format_.header_bytes());
  kept_.push_back({*std::move(coefficients), {packet.begin(), packet.end()}});
  if (kept_.size() > capacity_) kept_.pop_front();
  return absl::OkStatus();
}

std::optional<std::vector<uint8_t>> SsacRelay::Recode() {
  for (int i = 0; i < kBasesPerSearch && kept_.size() > 1; ++i) {
    if (auto packet = SearchOneBasis()) return packet;
  }
  return std::nullopt;
}

// Information-set decoding. In a reduced basis with random pivots, a sparse
// combination involves few rows, and its coefficients on them are its own.
std::optional<std::vector<uint8_t>> SsacRelay::SearchOneBasis() {
  const int g = format_.generation();
  const int count = static_cast<int>(kept_.size());
  const std::vector<int> column_of = Shuffled(g, random_);
  // The extra columns record which kept packets each row is made of.
  Echelon basis(g, count);
  for (int p = 0; p < count; ++p) {
    uint8_t* row = basis.NewRow();
    for (int i = 0; i < g; ++i) row[column_of[i]] = kept_[p].coefficients[i];
    row[g + p] = 1;
    basis.Insert();
  }
  basis.Reduce();

  std::vector<uint8_t> sum(g + count);
  std::vector<uint8_t> coefficients(g);
  for (int trial = 0; trial < kTrialsPerRow * basis.rank(); ++trial) {
    std::fill(sum.begin(), sum.end(), 0);
    for (int rows = 1 + random_.Below(format_.sparsity()); rows > 0; --rows) {
      const int r = random_.Below(basis.rank());
      if (sum[basis.pivot(r)] != 0) continue;
      GfMultiplyAdd(AllowedCoefficient(random_), basis.row(r), sum.data(),
                    sum.size());
    }
    for (int i = 0; i < g; ++i) coefficients[i] = sum[column_of[i]];
    std::optional<std::vector<uint8_t>> packet =
        format_.PackHeader(coefficients);
    if (!packet || !IsNew(coefficients)) continue;
    packet->resize(format_.packet_bytes());
    for (int p = 0; p < count; ++p) {
      GfMultiplyAdd(sum[g + p], kept_[p].payload.data(),
                    &(*packet)[format_.header_bytes()],
                    format_.payload_bytes());
    }
    return packet;
  }
  return std::nullopt;
}

bool SsacRelay::IsNew(absl::Span<const uint8_t> coefficients) const {
  size_t first = 0;
  while (coefficients[first] == 0) ++first;
  return std::none_of(kept_.begin(), kept_.end(), [&](const Kept& kept) {
    const uint8_t ratio =
        GfDivide(kept.coefficients[first], coefficients[first]);
    return std::equal(
        coefficients.begin(), coefficients.end(), kept.coefficients.begin(),
        [ratio](uint8_t a, uint8_t b) { return GfMultiply(a, ratio) == b; });
  });
}

SsacDecoder::SsacDecoder(const SsacFormat& format)
    : format_(format),
      echelon_(format.generation(), static_cast<int>(format.payload_bytes())) {}

absl::StatusOr<bool> SsacDecoder::Receive(absl::Span<const uint8_t> packet) {
  const absl::StatusOr<std::vector<uint8_t>> coefficients =
      format_.UnpackHeader(packet);
  if (!coefficients.ok()) return coefficients.status();
  packet.remove_prefix(format_.header_bytes());
  std::copy(
      packet.begin(), packet.end(),
      std::copy(coefficients->begin(), coefficients->end(), echelon_.NewRow()));
  if (echelon_.Insert() >= 0) return true;
  const uint8_t* rest = echelon_.row(echelon_.rank()) + format_.generation();
  if (std::all_of(rest, rest + packet.size(),
                  [](uint8_t byte) { return byte == 0; })) {
    return false;
  }
  contradiction_ = absl::DataLossError(
      "coded packets contradict each other, so one is damaged; send the "
      "generation again");
  return contradiction_;
}

absl::StatusOr<std::vector<uint8_t>> SsacDecoder::Source() {
  if (!contradiction_.ok()) return contradiction_;
  if (!complete()) {
    return absl::FailedPreconditionError(
        absl::StrCat("decoding needs ", format_.generation(),
                     " independent packets and has ", echelon_.rank()));
  }
  echelon_.Reduce();
  const size_t bytes = format_.payload_bytes();
  std::vector<uint8_t> source(format_.generation() * bytes);
  for (int r = 0; r < echelon_.rank(); ++r) {
    std::copy_n(echelon_.row(r) + format_.generation(), bytes,
                &source[echelon_.pivot(r) * bytes]);
  }
  return source;
}

}  // namespace octo::codec
