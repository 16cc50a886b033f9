#include "storagenode/service/node_service.h"

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/process/crash_point.h"
#include "common/process/metrics.h"
#include "common/status.h"
#include "storagenode/store/chunk_format.h"

namespace octo::node {
namespace {

constexpr size_t kMaxChunksPerCall = 10'000;
constexpr size_t kMaxChunksPerVerify = 64;
constexpr char kTooBusy[] =
    "the node is too busy; try again, or raise its --memory";
// A read's loan lasts for as long as the caller takes to receive it. With the
// default memory this share keeps three whole chunks on their way to a lone
// reader, and leaves room for one beside four readers that have frozen.
constexpr double kPeerShareOfReads = 0.4;
// A write holds its loan only until it is on the disk, so its share is larger.
constexpr double kPeerShareOfWrites = 0.875;
// Reads up to this size take no loan, and so never queue behind large ones.
// The number of threads bounds them.
constexpr size_t kSmallReadBytes = 80 << 10;

absl::Status CheckCount(size_t count, size_t limit) {
  if (count <= limit) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat(
      "the request is for ", count, " chunks; the limit is ", limit));
}

void CountWrite(absl::StatusCode outcome) {
  const auto counter = [](absl::StatusCode code) -> auto& {
    return CounterMetric("octo_node_chunk_writes_total",
                         "Chunks that were sent here, by outcome.",
                         {{"code", absl::StatusCodeToString(code)}});
  };
  static auto& stored = counter(absl::StatusCode::kOk);
  (outcome == absl::StatusCode::kOk ? stored : counter(outcome)).Increment();
}

// Rows on their way to a caller. The loan lasts until gRPC has sent them.
struct ReplyBuffer {
  std::optional<MemoryBudget::Loan> loan;
  std::unique_ptr<char[]> bytes;
  size_t size;
};

// `rows` lie in the buffer.
absl::Cord ToCord(ReplyBuffer buffer,
                  absl::Span<const absl::string_view> rows) {
  const absl::string_view view(buffer.bytes.get(), buffer.size);
  const absl::Cord all =
      absl::MakeCordFromExternal(view, [owner = std::move(buffer)] {});
  absl::Cord cord;
  for (absl::string_view row : rows)
    cord.Append(all.Subcord(row.data() - view.data(), row.size()));
  return cord;
}

}  // namespace

NodeService::NodeService(Identity& identity, ChunkStore& store,
                         CoordinatorChannel& coordinator, Client client,
                         const Credentials& credentials, const Budgets& budgets)
    : identity_(identity),
      store_(store),
      client_(std::move(client)),
      write_memory_(budgets.write_bytes, kPeerShareOfWrites, kTooBusy),
      read_memory_(budgets.read_bytes, kPeerShareOfReads, kTooBusy),
      repair_memory_(budgets.repair_bytes, /*peer_share=*/1, kTooBusy),
      recode_turn_(1, /*peer_share=*/1, kTooBusy),
      code_keeper_(store, coordinator),
      repairer_(code_keeper_, repair_memory_, credentials),
      heap_(budgets.process_bytes) {}

void NodeService::AddTo(RpcServer& server) {
  server.Handle(this, &NodeService::WriteChunk);
  server.Handle(this, &NodeService::WriteChunks);
  server.Handle(this, &NodeService::ReadChunk);
  server.Handle(this, &NodeService::ListChunks);
  server.Handle(this, &NodeService::CheckChunks);
  server.Handle(this, &NodeService::DeleteChunks);
  server.Handle(this, &NodeService::RepairStripe);
  server.Handle(this, &NodeService::RecodeObject);
  server.Handle(this, &NodeService::GetStoredCode);
}

absl::Status NodeService::CheckAddressee(uint64_t node_id) const {
  if (node_id == identity_.node_id()) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrCat("this is node ", FormatId(identity_.node_id()),
                   ", not node ", FormatId(node_id)));
}

absl::Status NodeService::CheckGrant(const Caller& caller,
                                     const GrantScope& scope,
                                     const v1::Grant& grant) const {
  if (caller.unrestricted) return absl::OkStatus();
  OCTO_ASSIGN_OR_RETURN(const std::string secret, identity_.GrantSecret());
  return scope.Verify(secret, grant, absl::Now());
}

IncomingChunk NodeService::Receive(const Caller& caller,
                                   const v1::WriteChunkRequest& write,
                                   absl::Cord bytes) const {
  const v1::ChunkHeader& header = write.header();
  const auto check = [&] {
    OCTO_RETURN_IF_ERROR(ValidateHeader(header));
    OCTO_RETURN_IF_ERROR(CheckAddressee(ChunkOf(header).node_id()));
    return CheckGrant(caller,
                      GrantScope::Write(header.stripe(), header.index()),
                      write.grant());
  };
  return {header, write.sub_chunk_checksums(), std::move(bytes), check()};
}

void NodeService::Store(const ServerCall& call,
                        absl::Span<IncomingChunk> chunks) {
  uint64_t bytes = 0;
  for (const IncomingChunk& chunk : chunks) {
    if (!chunk.status.ok()) continue;
    bytes += chunk.bytes.size();
  }
  if (bytes > 0) heap_.NoteWork(bytes);
  // A write that waited for memory here would hold its bytes meanwhile. So it
  // fails with Aborted, which tells the sender to wait and send it again.
  const auto loan =
      write_memory_.Borrow(bytes, absl::InfinitePast(), {}, call.peer);
  if (loan.ok()) code_keeper_.CheckAndStore(chunks);
  for (IncomingChunk& chunk : chunks) {
    if (!loan.ok())
      chunk.status.Update(absl::AbortedError(loan.status().message()));
    CountWrite(chunk.status.code());
  }
}

absl::Status NodeService::WriteChunk(ServerCall& call,
                                     const v1::WriteChunkRequest& request,
                                     v1::WriteChunkResponse* /*response*/) {
  IncomingChunk chunk = Receive(call.caller, request, call.request_payload);
  Store(call, {&chunk, 1});
  return chunk.status;
}

absl::Status NodeService::WriteChunks(ServerCall& call,
                                      const v1::WriteChunksRequest& request,
                                      v1::WriteChunksResponse* response) {
  if (request.writes().empty()) {
    return absl::InvalidArgumentError("the request holds no write");
  }
  OCTO_RETURN_IF_ERROR(CheckCount(request.writes_size(), kMaxChunksPerWrite));
  absl::Cord& rest = call.request_payload;
  std::vector<IncomingChunk> chunks;
  for (const v1::WriteChunkRequest& write : request.writes()) {
    const v1::ChunkHeader& header = write.header();
    absl::Cord bytes =
        rest.Subcord(0, uint64_t{header.alpha()} * header.sub_chunk_bytes());
    rest.RemovePrefix(bytes.size());
    chunks.push_back(Receive(call.caller, write, std::move(bytes)));
  }
  if (!rest.empty()) {
    return absl::InvalidArgumentError(absl::StrCat("the payload is ",
                                                   Counted(rest.size(), "byte"),
                                                   " longer than its chunks"));
  }
  Store(call, absl::MakeSpan(chunks));
  for (const IncomingChunk& chunk : chunks) {
    v1::WriteOutcome& outcome = *response->add_outcomes();
    outcome.set_code(static_cast<uint32_t>(chunk.status.code()));
    outcome.set_message(Printable(chunk.status.message()));
  }
  return absl::OkStatus();
}

absl::Status NodeService::ReadChunk(ServerCall& call,
                                    const v1::ReadChunkRequest& request,
                                    v1::ReadChunkResponse* response) {
  OCTO_RETURN_IF_ERROR(CheckAddressee(request.node_id()));
  OCTO_RETURN_IF_ERROR(CheckGrant(
      call.caller, GrantScope::Read(request.node_id(), request.chunk_id()),
      request.grant()));
  std::optional<ReplyBuffer> buffer;
  std::optional<ReadGate::Pass> pass;
  const auto allocate = [&](size_t bytes) -> absl::StatusOr<char*> {
    heap_.NoteWork(bytes);
    pass.reset();
    buffer.emplace(ReplyBuffer{.size = bytes});
    if (bytes > kSmallReadBytes) {
      auto loan =
          read_memory_.Borrow(bytes, call.deadline, call.cancelled, call.peer);
      OCTO_RETURN_IF_ERROR(loan.status());
      buffer->loan.emplace(*std::move(loan));
    }
    buffer->bytes = std::make_unique_for_overwrite<char[]>(bytes);
    // Enter the gate only after the wait for memory. Otherwise requests queued
    // by a frozen reader would delay every background read.
    pass.emplace(read_gate_, request.background());
    return buffer->bytes.get();
  };
  const RowCheck check =
      request.reader_verifies() ? RowCheck::kByReader : RowCheck::kByNode;
  OCTO_ASSIGN_OR_RETURN(
      const RowsRead read,
      store_.Read(request.chunk_id(), request.rows(), allocate, check));
  response->mutable_sub_chunk_checksums()->Add(read.checksums.begin(),
                                               read.checksums.end());
  response->set_disk_read_bytes(read.disk_read_bytes);
  call.response_payload = ToCord(*std::move(buffer), read.rows);
  static auto& disk_read =
      CounterMetric("octo_node_disk_read_bytes_total",
                    "Bytes read from files to serve rows.");
  disk_read.Increment(static_cast<double>(read.disk_read_bytes));
  if (!request.want_origin()) return absl::OkStatus();
  // An unreadable header does not fail the read: the rows are still useful, and
  // the repair can get the origin from another node.
  const auto header = store_.Header(request.chunk_id());
  if (header.ok() && header->has_origin()) {
    *response->mutable_origin() = header->origin();
  }
  return absl::OkStatus();
}

absl::Status NodeService::ListChunks(ServerCall& /*call*/,
                                     const v1::ListChunksRequest& request,
                                     v1::ListChunksResponse* response) {
  OCTO_RETURN_IF_ERROR(CheckAddressee(request.node_id()));
  OCTO_RETURN_IF_ERROR(CheckCount(request.limit(), kMaxChunksPerCall));
  const size_t limit =
      request.limit() == 0 ? kMaxChunksPerCall : request.limit();
  OCTO_ASSIGN_OR_RETURN(*response, store_.List(request.after_chunk_id(), limit,
                                               request.with_headers()));
  return absl::OkStatus();
}

absl::Status NodeService::CheckChunks(ServerCall& call,
                                      const v1::CheckChunksRequest& request,
                                      v1::CheckChunksResponse* response) {
  OCTO_RETURN_IF_ERROR(CheckAddressee(request.node_id()));
  OCTO_RETURN_IF_ERROR(
      CheckCount(request.chunk_ids_size(),
                 request.verify() ? kMaxChunksPerVerify : kMaxChunksPerCall));
  static auto& verified = CounterMetric("octo_node_verified_bytes_total",
                                        "Chunk bytes that scrubs found sound.");
  for (uint64_t chunk_id : request.chunk_ids()) {
    absl::Status status;
    if (request.verify()) {
      if (call.cancelled()) return absl::CancelledError("the caller gave up");
      const ReadGate::Pass pass(read_gate_, /*background=*/true);
      const absl::StatusOr<uint64_t> bytes = store_.Verify(chunk_id);
      status = bytes.status();
      response->set_verified_bytes(response->verified_bytes() +
                                   bytes.value_or(0));
      verified.Increment(static_cast<double>(bytes.value_or(0)));
    } else {
      status = store_.Check(chunk_id);
    }
    if (absl::IsNotFound(status)) {
      response->add_absent(chunk_id);
    } else if (absl::IsDataLoss(status)) {
      response->add_damaged(chunk_id);
    } else {
      OCTO_RETURN_IF_ERROR(status);
    }
  }
  return absl::OkStatus();
}

absl::Status NodeService::DeleteChunks(ServerCall& call,
                                       const v1::DeleteChunksRequest& request,
                                       v1::DeleteChunksResponse* /*response*/) {
  OCTO_RETURN_IF_ERROR(CheckAddressee(request.node_id()));
  OCTO_RETURN_IF_ERROR(CheckCount(request.chunk_ids_size(), kMaxChunksPerCall));
  OCTO_RETURN_IF_ERROR(
      WithContext(identity_.CheckTerm(request.cluster_id(), request.term_id(),
                                      call.deadline),
                  "nothing was deleted"));
  OCTO_RETURN_IF_ERROR(store_.Remove(request.chunk_ids()));
  CrashPoint("node.delete.durable");
  return absl::OkStatus();
}

absl::Status NodeService::RepairStripe(ServerCall& call,
                                       const v1::RepairStripeRequest& request,
                                       v1::RepairStripeResponse* response) {
  OCTO_RETURN_IF_ERROR(CheckAddressee(request.node_id()));
  heap_.NoteWork();
  return repairer_.Repair(call, request, response);
}

absl::Status NodeService::RecodeObject(ServerCall& call,
                                       const v1::RecodeObjectRequest& request,
                                       v1::RecodeObjectResponse* /*response*/) {
  OCTO_RETURN_IF_ERROR(CheckAddressee(request.node_id()));
  OCTO_RETURN_IF_ERROR(ValidateBucketName(request.bucket()));
  OCTO_RETURN_IF_ERROR(ValidateKey(request.key()));
  heap_.NoteWork();
  // Recodes run one at a time. They do not borrow the repairs' memory, because
  // a recode can take hours.
  const auto turn = recode_turn_.Borrow(1, call.deadline, call.cancelled);
  OCTO_RETURN_IF_ERROR(turn.status());
  CrashPoint("node.recode.ordered");
  OCTO_RETURN_IF_ERROR(
      client_.Recode(request.bucket(), request.key(), request.upload_id(), [&] {
        heap_.NoteWork();
        return call.cancelled();
      }));
  CrashPoint("node.recode.committed");
  return absl::OkStatus();
}

absl::Status NodeService::GetStoredCode(ServerCall& /*call*/,
                                        const v1::GetStoredCodeRequest& request,
                                        v1::GetStoredCodeResponse* response) {
  OCTO_RETURN_IF_ERROR(CheckAddressee(request.node_id()));
  OCTO_ASSIGN_OR_RETURN(*response->mutable_code(),
                        store_.GetCode(request.code_id()));
  return absl::OkStatus();
}

}  // namespace octo::node
