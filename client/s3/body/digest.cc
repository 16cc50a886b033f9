#include "client/s3/body/digest.h"

#include <isa-l/crc.h>
#include <openssl/evp.h>

#include <array>
#include <cstdlib>

#include "absl/strings/escaping.h"
#include "common/base/bytes.h"
#include "common/base/crc.h"
#include "common/process/log.h"

namespace octo::s3 {
namespace {

// OpenSSL fails only without memory, or if its configuration bans the hash.
// Going on would store wrong digests.
void Require(bool succeeded) {
  if (succeeded) return;
  LogError("OpenSSL cannot compute MD5, SHA-1 or SHA-256");
  std::abort();
}

const EVP_MD* HashOf(Algorithm algorithm) {
  // Fetched once: doing so takes a global lock.
  static const EVP_MD* const md5 = EVP_MD_fetch(nullptr, "MD5", "-fips");
  static const EVP_MD* const sha1 = EVP_MD_fetch(nullptr, "SHA1", nullptr);
  static const EVP_MD* const sha256 = EVP_MD_fetch(nullptr, "SHA256", nullptr);
  if (algorithm == Algorithm::kMd5) return md5;
  return algorithm == Algorithm::kSha1 ? sha1 : sha256;
}

CrcPolynomial PolynomialOf(Algorithm algorithm) {
  if (algorithm == Algorithm::kCrc32) return kCrc32Polynomial;
  return algorithm == Algorithm::kCrc32c ? kCrc32cPolynomial
                                         : kCrc64NvmePolynomial;
}

uint32_t Crc32c(absl::string_view bytes, uint32_t crc) {
  // ISA-L takes an int length, and leaves the inversions to us.
  while (!bytes.empty()) {
    const auto piece = AsBytes(bytes.substr(0, 1 << 30));
    crc = ~crc32_iscsi(const_cast<uint8_t*>(piece.data()),
                       static_cast<int>(piece.size()), ~crc);
    bytes.remove_prefix(piece.size());
  }
  return crc;
}

std::string CrcToDigest(Algorithm algorithm, uint64_t crc) {
  std::string bytes;
  AppendBigEndian64(crc, &bytes);
  return bytes.substr(8 - PolynomialOf(algorithm).bits / 8);
}

uint64_t DigestToCrc(absl::string_view digest) {
  uint64_t crc = 0;
  for (const uint8_t byte : AsBytes(digest)) crc = crc << 8 | byte;
  return crc;
}

}  // namespace

Hasher::Hasher(Algorithm algorithm)
    : algorithm_(algorithm),
      context_(IsCrc(algorithm) ? nullptr : EVP_MD_CTX_new(), EVP_MD_CTX_free) {
  Reset();
}

void Hasher::Reset() {
  crc_ = 0;
  if (IsCrc(algorithm_)) return;
  Require(context_ != nullptr &&
          EVP_DigestInit_ex(context_.get(), HashOf(algorithm_), nullptr) == 1);
}

void Hasher::Add(absl::string_view bytes) {
  switch (algorithm_) {
    case Algorithm::kCrc32:
      crc_ = crc32_gzip_refl(crc_, AsBytes(bytes).data(), bytes.size());
      break;
    case Algorithm::kCrc32c:
      crc_ = Crc32c(bytes, crc_);
      break;
    case Algorithm::kCrc64Nvme:
      crc_ = Crc64Nvme(bytes, crc_);
      break;
    default:
      Require(EVP_DigestUpdate(context_.get(), bytes.data(), bytes.size()) ==
              1);
  }
}

std::string Hasher::Finish() {
  std::string digest;
  if (IsCrc(algorithm_)) {
    digest = CrcToDigest(algorithm_, crc_);
  } else {
    std::array<uint8_t, EVP_MAX_MD_SIZE> bytes;
    unsigned int size = 0;
    Require(EVP_DigestFinal_ex(context_.get(), bytes.data(), &size) == 1);
    digest = std::string(AsChars({bytes.data(), size}));
  }
  Reset();
  return digest;
}

std::string Digest(Algorithm algorithm, absl::string_view bytes) {
  Hasher hasher(algorithm);
  hasher.Add(bytes);
  return hasher.Finish();
}

std::string Sha256Hex(absl::string_view bytes) {
  return absl::BytesToHexString(Digest(Algorithm::kSha256, bytes));
}

bool IsCrc(Algorithm algorithm) {
  return algorithm == Algorithm::kCrc32 || algorithm == Algorithm::kCrc32c ||
         algorithm == Algorithm::kCrc64Nvme;
}

std::string CombineDigests(Algorithm algorithm, absl::string_view first,
                           absl::string_view second, uint64_t second_bytes) {
  return CrcToDigest(algorithm,
                     CombineCrcs(PolynomialOf(algorithm), DigestToCrc(first),
                                 DigestToCrc(second), second_bytes));
}

}  // namespace octo::s3
