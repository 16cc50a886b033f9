// A storage node in the test's own process, on loopback, that can misbehave.
#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "absl/synchronization/mutex.h"
#include "common/rpc/rpc_server.h"
#include "proto/node.pb.h"

namespace octo::test {

enum class Fault {
  kNone,
  // Answers nothing until the fault changes.
  kHangs,
  kUnavailable,
  // Refuses writes.
  kFull,
  // Asks for writes to be sent again.
  kBusy,
  // These affect reads.
  kLostChunks,
  kFlipsAByte,
  // As a real node with a bad disk: it notices only if it checks the rows.
  kHoldsDamage,
  // Flips a byte in the next reply only.
  kFlipsAByteOnce,
  // Flips a byte and sends a checksum to match.
  kForgesChecksum,
  // Sends each row's successor, with that row's checksum.
  kSendsOtherRows,
  kCutsReplyShort,
  kGrantExpired,
};

// Thread-safe.
class FakeNode {
 public:
  struct Chunk {
    v1::ChunkHeader header;
    std::vector<uint64_t> checksums;
    std::string bytes;
  };

  explicit FakeNode(uint64_t id);

  uint64_t id() const { return id_; }
  const std::string& address() const { return address_; }

  // By chunk id.
  std::map<uint64_t, Chunk> chunks() const;
  void Store(uint64_t chunk_id, Chunk chunk);
  void Erase(uint64_t chunk_id);

  std::atomic<Fault> fault = Fault::kNone;
  // Counted as requests arrive.
  std::atomic<int> rows_asked_for = 0;
  // Reads that left the checking to the reader, and reads that met kHoldsDamage
  // and did not.
  std::atomic<int> unchecked_reads = 0;
  std::atomic<int> damage_noticed = 0;
  std::atomic<int> writes = 0;
  // Calls of WriteChunks, and those of them that their caller gave up.
  std::atomic<int> batches = 0;
  std::atomic<int> cancelled_batches = 0;
  // A write of this chunk is refused.
  std::atomic<uint64_t> unwelcome_chunk = 0;

 private:
  absl::Status Admit(const ServerCall& call) const;
  absl::Status Write(ServerCall& call, const v1::WriteChunkRequest& request,
                     v1::WriteChunkResponse* response);
  absl::Status WriteBatch(ServerCall& call,
                          const v1::WriteChunksRequest& request,
                          v1::WriteChunksResponse* response);
  absl::Status Accept(const v1::WriteChunkRequest& request,
                      const absl::Cord& bytes);
  absl::Status Read(ServerCall& call, const v1::ReadChunkRequest& request,
                    v1::ReadChunkResponse* response);

  const uint64_t id_;
  std::string address_;
  mutable absl::Mutex mutex_;
  std::map<uint64_t, Chunk> chunks_;
  RpcServer server_;
};

}  // namespace octo::test
