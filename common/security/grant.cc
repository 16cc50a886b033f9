#include "common/security/grant.h"

#include <initializer_list>

#include "common/base/bytes.h"
#include "common/security/crypto.h"

namespace octo {
namespace {

constexpr size_t kSignatureBytes = 16;

std::string Fields(const char* operation,
                   std::initializer_list<uint64_t> values) {
  std::string fields = operation;
  for (const uint64_t value : values) AppendBigEndian64(value, &fields);
  return fields;
}

}  // namespace

GrantScope GrantScope::Read(uint64_t node_id, uint64_t chunk_id) {
  return GrantScope(Fields("read:", {node_id, chunk_id}));
}

GrantScope GrantScope::Write(const v1::Stripe& stripe, uint32_t index) {
  const v1::Chunk& chunk = stripe.chunks(static_cast<int>(index));
  const v1::StripeKey& key = stripe.key();
  return GrantScope(Fields(
      "write:",
      {chunk.node_id(), chunk.id(), index, stripe.id(), stripe.code_id(),
       stripe.length(), key.upload_id(), key.segment_id(), key.offset()}));
}

std::string GrantScope::Signature(absl::string_view secret,
                                  int64_t expires_micros) const {
  std::string message = fields_;
  AppendBigEndian64(expires_micros, &message);
  return HmacSha256(secret, message).substr(0, kSignatureBytes);
}

v1::Grant GrantScope::Sign(absl::string_view secret, absl::Time expires) const {
  v1::Grant grant;
  grant.set_expires_micros(absl::ToUnixMicros(expires));
  grant.set_signature(Signature(secret, grant.expires_micros()));
  return grant;
}

absl::Status GrantScope::Verify(absl::string_view secret,
                                const v1::Grant& grant, absl::Time now) const {
  // A node has no secret until it has joined. Refuse every grant until then,
  // since anyone can sign with an empty one.
  if (secret.empty() ||
      !SecretsEqual(grant.signature(),
                    Signature(secret, grant.expires_micros()))) {
    return absl::PermissionDeniedError(
        "the grant is not for this chunk and operation");
  }
  if (absl::FromUnixMicros(grant.expires_micros()) < now) {
    return absl::UnauthenticatedError(
        "the grant has expired; if it is new, check the machines' clocks");
  }
  return absl::OkStatus();
}

}  // namespace octo
