#include "codec/transit/transport.h"

#include <algorithm>

#include "absl/strings/str_cat.h"

namespace octo::codec {

Transport::Transport(const TransportShape& shape)
    : shape_(shape),
      generator_(Matrix::Cauchy(shape.n, shape.k)),
      encode_(generator_) {}

absl::StatusOr<Transport> Transport::Create(const TransportShape& shape) {
  if (shape.k < 1 || shape.n < shape.k || shape.n > kMaxPackets - shape.k) {
    return absl::InvalidArgumentError(
        absl::StrCat("cannot code ", shape.k, " packets into ", shape.n,
                     ": it takes 1 <= k <= n and k + n <= ", kMaxPackets));
  }
  if (shape.paths < 1 || shape.paths > kMaxPackets) {
    return absl::InvalidArgumentError(
        absl::StrCat("there must be 1 to ", kMaxPackets, " paths"));
  }
  if (shape.packet_bytes < 1 || shape.packet_bytes > kMaxPacketBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("a packet carries 1 to ", kMaxPacketBytes, " bytes"));
  }
  return Transport(shape);
}

Matrix Transport::Rows(int path, bool on_path) const {
  std::vector<int> rows;
  for (int index = 0; index < shape_.n; ++index) {
    if ((PathOf(index) == path) == on_path) rows.push_back(index);
  }
  return generator_.SelectRows(rows);
}

bool Transport::Survivable() const {
  for (int path = 0; path < shape_.paths; ++path) {
    if (Rows(path, false).Rank() < shape_.k) return false;
  }
  return true;
}

Exposure Transport::WorstExposure() const {
  int revealed = 0;
  int rank = 0;
  for (int path = 0; path < shape_.paths; ++path) {
    const Matrix heard = Rows(path, true);
    revealed =
        std::max(revealed, static_cast<int>(heard.DeterminedColumns().size()));
    rank = std::max(rank, heard.Rank());
  }
  return {revealed,
          static_cast<int64_t>(shape_.packet_bytes) * 8 * (shape_.k - rank)};
}

bool Transport::Secret() const {
  const Exposure exposure = WorstExposure();
  return exposure.packets_revealed == 0 &&
         exposure.bits_to_guess >= kSecretBits;
}

absl::StatusOr<std::vector<CodedPacket>> Transport::Split(
    absl::Span<const uint8_t> message) const {
  const size_t bytes = shape_.packet_bytes;
  if (message.size() != shape_.k * bytes) {
    return absl::InvalidArgumentError(absl::StrCat(
        "a message has ", shape_.k * bytes, " bytes, not ", message.size()));
  }
  std::vector<const uint8_t*> inputs(shape_.k);
  for (int j = 0; j < shape_.k; ++j) inputs[j] = &message[j * bytes];
  std::vector<CodedPacket> packets(shape_.n);
  std::vector<uint8_t*> outputs(shape_.n);
  for (int index = 0; index < shape_.n; ++index) {
    packets[index] = {index, std::vector<uint8_t>(bytes)};
    outputs[index] = packets[index].payload.data();
  }
  encode_.Apply(inputs.data(), outputs.data(), bytes);
  return packets;
}

absl::StatusOr<std::vector<uint8_t>> Transport::Join(
    absl::Span<const CodedPacket> packets) const {
  const size_t bytes = shape_.packet_bytes;
  std::vector<int> rows;
  std::vector<const uint8_t*> inputs;
  for (const CodedPacket& packet : packets) {
    if (packet.index < 0 || packet.index >= shape_.n ||
        packet.payload.size() != bytes) {
      return absl::InvalidArgumentError(
          absl::StrCat("packet ", packet.index, " of ", packet.payload.size(),
                       " bytes is not of this transport"));
    }
    if (std::count(rows.begin(), rows.end(), packet.index) > 0 ||
        rows.size() == static_cast<size_t>(shape_.k)) {
      continue;
    }
    rows.push_back(packet.index);
    inputs.push_back(packet.payload.data());
  }
  const std::optional<Matrix> inverse = generator_.SelectRows(rows).Inverse();
  if (!inverse) {
    return absl::FailedPreconditionError(absl::StrCat(
        "joining needs ", shape_.k, " packets and has ", rows.size()));
  }
  std::vector<uint8_t> message(shape_.k * bytes);
  std::vector<uint8_t*> outputs(shape_.k);
  for (int j = 0; j < shape_.k; ++j) outputs[j] = &message[j * bytes];
  DotProduct(*inverse).Apply(inputs.data(), outputs.data(), bytes);
  return message;
}

}  // namespace octo::codec
