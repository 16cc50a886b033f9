#include "tests/client/fake_node.h"

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "common/base/bytes.h"
#include "common/base/checksum.h"
#include "common/status.h"
#include "tests/harness/support.h"

namespace octo::test {

FakeNode::FakeNode(uint64_t id) : id_(id), server_({.listen = "127.0.0.1:0"}) {
  server_.Handle(this, &FakeNode::Write);
  server_.Handle(this, &FakeNode::WriteBatch);
  server_.Handle(this, &FakeNode::Read);
  address_ = absl::StrCat("127.0.0.1:", Must(server_.Start()));
}

std::map<uint64_t, FakeNode::Chunk> FakeNode::chunks() const {
  absl::MutexLock lock(&mutex_);
  return chunks_;
}

void FakeNode::Store(uint64_t chunk_id, Chunk chunk) {
  absl::MutexLock lock(&mutex_);
  chunks_[chunk_id] = std::move(chunk);
}

void FakeNode::Erase(uint64_t chunk_id) {
  absl::MutexLock lock(&mutex_);
  chunks_.erase(chunk_id);
}

absl::Status FakeNode::Admit(const ServerCall& call) const {
  while (fault == Fault::kHangs) {
    if (call.cancelled()) return absl::CancelledError("given up on");
    absl::SleepFor(absl::Milliseconds(5));
  }
  if (fault == Fault::kUnavailable) return absl::UnavailableError("down");
  return absl::OkStatus();
}

absl::Status FakeNode::Write(ServerCall& call,
                             const v1::WriteChunkRequest& request,
                             v1::WriteChunkResponse*) {
  ++writes;
  OCTO_RETURN_IF_ERROR(Admit(call));
  return Accept(request, call.request_payload);
}

absl::Status FakeNode::WriteBatch(ServerCall& call,
                                  const v1::WriteChunksRequest& request,
                                  v1::WriteChunksResponse* response) {
  writes += request.writes_size();
  ++batches;
  const absl::Status admitted = Admit(call);
  cancelled_batches += absl::IsCancelled(admitted);
  OCTO_RETURN_IF_ERROR(admitted);
  size_t offset = 0;
  for (const v1::WriteChunkRequest& write : request.writes()) {
    const size_t size =
        size_t{write.header().alpha()} * write.header().sub_chunk_bytes();
    const absl::Status status =
        Accept(write, call.request_payload.Subcord(offset, size));
    offset += size;
    v1::WriteOutcome& outcome = *response->add_outcomes();
    outcome.set_code(static_cast<uint32_t>(status.code()));
    outcome.set_message(std::string(status.message()));
  }
  return absl::OkStatus();
}

absl::Status FakeNode::Accept(const v1::WriteChunkRequest& request,
                              const absl::Cord& bytes) {
  if (fault == Fault::kFull) return absl::ResourceExhaustedError("disk full");
  if (fault == Fault::kBusy) return absl::AbortedError("too busy");
  const v1::ChunkHeader& header = request.header();
  const v1::Chunk& place = header.stripe().chunks(header.index());
  if (place.id() == unwelcome_chunk) return absl::AlreadyExistsError("taken");
  Chunk chunk{.header = header, .bytes = std::string(bytes)};
  const size_t size = header.sub_chunk_bytes();
  EXPECT_EQ(place.node_id(), id_);
  EXPECT_EQ(chunk.bytes.size(), size * header.alpha());
  for (uint32_t row = 0; row < header.alpha(); ++row) {
    chunk.checksums.push_back(
        SubChunkChecksum(header.stripe().id(), header.index(), row,
                         AsBytes(chunk.bytes).subspan(row * size, size)));
    EXPECT_EQ(request.sub_chunk_checksums(row), chunk.checksums.back());
  }
  EXPECT_EQ(place.checksum(), ChunkChecksum(chunk.checksums));
  Store(place.id(), std::move(chunk));
  return absl::OkStatus();
}

absl::Status FakeNode::Read(ServerCall& call,
                            const v1::ReadChunkRequest& request,
                            v1::ReadChunkResponse* response) {
  rows_asked_for += request.rows_size();
  unchecked_reads += request.reader_verifies();
  OCTO_RETURN_IF_ERROR(Admit(call));
  Fault now = fault;
  if (now == Fault::kHoldsDamage && !request.reader_verifies()) {
    ++damage_noticed;
    return absl::DataLossError("a row does not match its checksum");
  }
  if (now == Fault::kFlipsAByteOnce) fault = Fault::kNone;
  if (now == Fault::kHoldsDamage || now == Fault::kFlipsAByteOnce) {
    now = Fault::kFlipsAByte;
  }
  if (now == Fault::kGrantExpired) return absl::UnauthenticatedError("expired");
  absl::MutexLock lock(&mutex_);
  const auto found = chunks_.find(request.chunk_id());
  if (found == chunks_.end() || now == Fault::kLostChunks) {
    return absl::NotFoundError("no such chunk");
  }
  const Chunk& chunk = found->second;
  const v1::ChunkHeader& header = chunk.header;
  const size_t size = header.sub_chunk_bytes();
  for (uint32_t row : request.rows()) {
    if (now == Fault::kSendsOtherRows) row = (row + 1) % header.alpha();
    std::string bytes = chunk.bytes.substr(row * size, size);
    uint64_t checksum = chunk.checksums[row];
    if (now == Fault::kFlipsAByte || now == Fault::kForgesChecksum) {
      bytes[size / 2] ^= 1;
    }
    if (now == Fault::kForgesChecksum) {
      checksum = SubChunkChecksum(header.stripe().id(), header.index(), row,
                                  AsBytes(bytes));
    }
    response->add_sub_chunk_checksums(checksum);
    call.response_payload.Append(bytes);
  }
  response->set_disk_read_bytes(call.response_payload.size());
  if (now == Fault::kCutsReplyShort) call.response_payload.RemoveSuffix(1);
  if (request.want_origin()) *response->mutable_origin() = header.origin();
  return absl::OkStatus();
}

}  // namespace octo::test
