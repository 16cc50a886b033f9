// Coded packet transport: k packets become n that all look mixed, and travel
// over disjoint paths. This is not encryption: there is no key, and each packet
// is a known linear function of the message.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/types/span.h"
#include "codec/kernel.h"
#include "codec/matrix.h"

namespace octo::codec {

struct TransportShape {
  int k = 0;
  int n = 0;
  int paths = 0;
  size_t packet_bytes = 0;
};

struct CodedPacket {
  int index = 0;
  std::vector<uint8_t> payload;
};

// What a listener learns on the path that tells it most.
struct Exposure {
  int packets_revealed = 0;
  int64_t bits_to_guess = 0;
};

// Immutable and thread-safe.
class Transport {
 public:
  // The most that k + n may be.
  static constexpr int kMaxPackets = 256;
  static constexpr size_t kMaxPacketBytes = 65536;
  static constexpr int64_t kSecretBits = 128;

  // Accepts any shape that can be coded; ask Survivable() and Secret().
  static absl::StatusOr<Transport> Create(const TransportShape& shape);

  const TransportShape& shape() const { return shape_; }
  int PathOf(int index) const { return index % shape_.paths; }

  // By rank: the packets left after any one path fails decode.
  bool Survivable() const;
  // By rank.
  Exposure WorstExposure() const;
  // No path alone determines a source packet or leaves under kSecretBits.
  bool Secret() const;

  // The n packets, in order, for a message of exactly k * packet_bytes.
  absl::StatusOr<std::vector<CodedPacket>> Split(
      absl::Span<const uint8_t> message) const;

  // The message from any k packets, in any order; repeats are ignored.
  // FailedPrecondition if they are fewer. Damaged payloads go unnoticed.
  absl::StatusOr<std::vector<uint8_t>> Join(
      absl::Span<const CodedPacket> packets) const;

 private:
  explicit Transport(const TransportShape& shape);

  // The generator's rows for the packets on `path`, or for all the others.
  Matrix Rows(int path, bool on_path) const;

  TransportShape shape_;
  Matrix generator_;
  DotProduct encode_;
};

}  // namespace octo::codec
