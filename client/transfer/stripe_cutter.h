// Cuts a put's source into stripes: full ones if the put may have the memory,
// and shorter ones if it may not.
#pragma once

#include <cstdint>
#include <optional>

#include "absl/status/statusor.h"
#include "client/md5/md5_pool.h"
#include "client/stripe/buffer.h"
#include "client/transfer/transfer_memory.h"
#include "client/types.h"

namespace octo::client {

struct CutStripe {
  // The stripe's part of the memory budget, parity included. It is declared
  // before `data`, so that it is given back only after that is freed.
  MemoryShare share;
  Buffer data;
  uint64_t offset = 0;
  uint64_t length = 0;
  bool last = false;
};

struct StripeShape {
  uint64_t full_bytes = 0;
  // The code's data chunks, and all its chunks.
  int k = 0;
  int n = 0;
  // Whether a stripe may be cut short for want of memory. If not, the put
  // exceeds its budget instead.
  bool may_be_short = false;
};

// For the thread that called the put. Keeps its references.
class StripeCutter {
 public:
  // If `md5` is not null, every byte is added to it where it lies in its
  // stripe. So a stripe must be kept until its bytes have been hashed.
  StripeCutter(const Source& source, const PutOptions& options,
               StripeShape shape, MemoryAccount& account, Md5Stream* md5)
      : source_(source),
        options_(options),
        shape_(shape),
        account_(account),
        md5_(md5) {}

  uint64_t bytes_read() const { return bytes_read_; }

  // What the next stripe takes unless it is cut short.
  uint64_t MemoryWanted() const { return MemoryFor(LengthWanted()); }

  // Reads the next stripe, into `share` if that is MemoryWanted. Only the last
  // can be empty. InvalidArgument if the source is not of its stated size.
  absl::StatusOr<CutStripe> Next(MemoryShare share);

 private:
  uint64_t NextOffset() const { return bytes_read_ - (byte_ahead_ ? 1 : 0); }
  uint64_t LengthWanted() const;
  uint64_t MemoryFor(uint64_t length) const;
  absl::Status Fill(CutStripe& stripe);
  void Extend(CutStripe& stripe, size_t count);
  void AwaitHash(const CutStripe& stripe);
  uint64_t Refit(CutStripe& stripe, uint64_t capacity, uint64_t wanted);
  absl::StatusOr<size_t> Read(absl::Span<char> buffer);

  const Source& source_;
  const PutOptions& options_;
  const StripeShape shape_;
  MemoryAccount& account_;
  Md5Stream* const md5_;
  uint64_t bytes_read_ = 0;
  // The byte that showed that the previous stripe was not the last.
  std::optional<char> byte_ahead_;
};

}  // namespace octo::client
