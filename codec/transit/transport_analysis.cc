#include "codec/transit/transport_analysis.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "codec/random.h"

namespace octo::codec {

// One more packet can only help survival and harm secrecy, so each bound is a
// binary search.
std::optional<OperationalRange> FindOperationalRange(int k, int paths,
                                                     size_t packet_bytes) {
  if (!Transport::Create({k, k, paths, packet_bytes}).ok()) return std::nullopt;
  std::vector<int> counts(Transport::kMaxPackets - 2 * k + 1);
  std::iota(counts.begin(), counts.end(), k);
  const auto with = [&](int n) {
    return Transport::Create({k, n, paths, packet_bytes}).value();
  };
  const auto first =
      std::partition_point(counts.begin(), counts.end(),
                           [&](int n) { return !with(n).Survivable(); });
  const auto end = std::partition_point(
      first, counts.end(), [&](int n) { return with(n).Secret(); });
  if (first == end) return std::nullopt;
  return OperationalRange{*first, *(end - 1)};
}

double LossAfterDecoding(int k, int sent, double loss_rate) {
  if (sent < k) return 1;
  double chance = 0;
  double ways = 1;
  for (int arrived = 0; arrived < k; ++arrived) {
    chance += ways * std::pow(1 - loss_rate, arrived) *
              std::pow(loss_rate, sent - arrived);
    ways = ways * (sent - arrived) / (arrived + 1);
  }
  return std::min(chance, 1.0);
}

absl::StatusOr<int64_t> SimulateTransport(const Transport& transport,
                                          double loss_rate, int64_t messages,
                                          uint64_t seed) {
  Random random(seed);
  int64_t lost = 0;
  for (int64_t i = 0; i < messages; ++i) {
    const std::vector<uint8_t> message =
        random.Bytes(transport.shape().k * transport.shape().packet_bytes);
    absl::StatusOr<std::vector<CodedPacket>> packets = transport.Split(message);
    if (!packets.ok()) return packets.status();
    std::vector<CodedPacket> arrived;
    for (CodedPacket& packet : *packets) {
      if (!random.Chance(loss_rate)) arrived.push_back(std::move(packet));
    }
    random.Shuffle(arrived);
    const absl::StatusOr<std::vector<uint8_t>> joined = transport.Join(arrived);
    if (absl::IsFailedPrecondition(joined.status())) {
      ++lost;
    } else if (!joined.ok()) {
      return joined.status();
    } else if (*joined != message) {
      return absl::DataLossError("the joined bytes differ from those sent");
    }
  }
  return lost;
}

}  // namespace octo::codec
