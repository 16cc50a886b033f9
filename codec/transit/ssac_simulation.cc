#include "codec/transit/ssac_simulation.h"

#include "absl/strings/str_cat.h"
#include "codec/transit/ssac.h"

namespace octo::codec {
namespace {

constexpr int kMaxRoundsPerPacket = 1000;

using MaybePacket = std::optional<std::vector<uint8_t>>;

// One round: what, if anything, reaches the receiver.
absl::StatusOr<MaybePacket> Carry(MaybePacket packet, double loss_rate,
                                  std::vector<SsacRelay>& relays,
                                  Random& random, SsacDelivery& delivery) {
  for (SsacRelay& relay : relays) {
    if (packet && !random.Chance(loss_rate)) {
      if (absl::Status kept = relay.Receive(*packet); !kept.ok()) return kept;
      continue;
    }
    packet = relay.Recode();
    ++delivery.recode_attempts;
    if (packet) ++delivery.recoded;
  }
  if (random.Chance(loss_rate)) packet.reset();
  return packet;
}

}  // namespace

absl::StatusOr<SsacDelivery> SimulateSsac(const SsacFormat& format,
                                          const RelayChain& chain,
                                          uint64_t seed) {
  Random random(seed);
  const std::vector<uint8_t> source =
      random.Bytes(format.generation() * format.payload_bytes());
  auto encoder = SsacEncoder::Create(format, source, random.Next());
  if (!encoder.ok()) return encoder.status();
  std::vector<SsacRelay> relays;
  for (int i = 0; i < chain.relays; ++i) {
    relays.emplace_back(format, chain.buffer_packets, random.Next());
  }
  SsacDecoder decoder(format);
  SsacDelivery delivery;
  while (!decoder.complete()) {
    if (delivery.sent == kMaxRoundsPerPacket * format.generation()) {
      return absl::DeadlineExceededError(
          absl::StrCat("the generation did not decode from ", delivery.sent,
                       " packets sent; lower the loss rate"));
    }
    ++delivery.sent;
    const absl::StatusOr<MaybePacket> arrived =
        Carry(encoder->NextPacket(), chain.loss_rate, relays, random, delivery);
    if (!arrived.ok()) return arrived.status();
    if (!arrived->has_value()) continue;
    ++delivery.received;
    if (auto news = decoder.Receive(**arrived); !news.ok()) {
      return news.status();
    }
  }
  const absl::StatusOr<std::vector<uint8_t>> decoded = decoder.Source();
  if (!decoded.ok()) return decoded.status();
  if (*decoded != source) {
    return absl::DataLossError("the decoded bytes differ from those sent");
  }
  return delivery;
}

absl::StatusOr<double> MeasureRecoding(const SsacFormat& format,
                                       int buffer_packets, int trials,
                                       uint64_t seed) {
  if (trials < 1) return absl::InvalidArgumentError("it takes a trial or more");
  // Success depends on the headers alone.
  const auto tiny =
      SsacFormat::Create(format.generation(), format.sparsity(), 1);
  if (!tiny.ok()) return tiny.status();
  Random random(seed);
  auto encoder = SsacEncoder::Create(
      *tiny, std::vector<uint8_t>(format.generation()), random.Next());
  if (!encoder.ok()) return encoder.status();
  int successes = 0;
  for (int trial = 0; trial < trials; ++trial) {
    SsacRelay relay(*tiny, buffer_packets, random.Next());
    for (int i = 0; i < buffer_packets; ++i) {
      const absl::Status kept = relay.Receive(encoder->NextPacket());
      if (!kept.ok()) return kept;
    }
    if (relay.Recode()) ++successes;
  }
  return static_cast<double>(successes) / trials;
}

}  // namespace octo::codec
