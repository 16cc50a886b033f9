// Sender, relay and receiver of one generation of SSAC packets. A packet is its
// header followed by its payload. None of the classes is thread-safe.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/types/span.h"
#include "codec/echelon.h"
#include "codec/random.h"
#include "codec/transit/ssac_header.h"

namespace octo::codec {

class SsacEncoder {
 public:
  // `source` is the generation's payloads, end to end.
  static absl::StatusOr<SsacEncoder> Create(const SsacFormat& format,
                                            std::vector<uint8_t> source,
                                            uint64_t seed);

  // A random combination; there is no end to them.
  std::vector<uint8_t> NextPacket();

 private:
  SsacEncoder(const SsacFormat& format, std::vector<uint8_t> source,
              uint64_t seed)
      : format_(format), source_(std::move(source)), random_(seed) {}

  SsacFormat format_;
  std::vector<uint8_t> source_;
  Random random_;
};

class SsacRelay {
 public:
  // Keeps the latest `capacity` packets.
  SsacRelay(const SsacFormat& format, size_t capacity, uint64_t seed)
      : format_(format), capacity_(capacity), random_(seed) {}

  // DataLoss, and nothing is kept, if the header is damaged.
  absl::Status Receive(absl::Span<const uint8_t> packet);

  // A combination of the kept packets that has the allowed form and is no mere
  // multiple of one of them. Empty if a bounded random search finds none.
  std::optional<std::vector<uint8_t>> Recode();

 private:
  struct Kept {
    std::vector<uint8_t> coefficients;
    std::vector<uint8_t> payload;
  };

  std::optional<std::vector<uint8_t>> SearchOneBasis();
  bool IsNew(absl::Span<const uint8_t> coefficients) const;

  SsacFormat format_;
  size_t capacity_;
  Random random_;
  std::deque<Kept> kept_;
};

class SsacDecoder {
 public:
  explicit SsacDecoder(const SsacFormat& format);

  // Whether the packet told anything new. DataLoss if its header is damaged,
  // which leaves the decoder as it was, or if it contradicts earlier packets.
  // The culprit is then unknown, so Source() fails from there on.
  absl::StatusOr<bool> Receive(absl::Span<const uint8_t> packet);

  bool complete() const { return echelon_.rank() == format_.generation(); }

  // The generation's payloads. FailedPrecondition until complete().
  absl::StatusOr<std::vector<uint8_t>> Source();

 private:
  SsacFormat format_;
  Echelon echelon_;
  absl::Status contradiction_;
};

}  // namespace octo::codec
