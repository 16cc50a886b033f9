#include "coordinator/gc/upload_collector.h"

#include <algorithm>

#include "common/base/text.h"
#include "common/process/crash_point.h"
#include "common/process/log.h"
#include "common/process/metrics.h"
#include "coordinator/records/schema.h"

namespace octo::coordinator {
namespace {

constexpr size_t kQueuePage = 256;
// An upload with no more stripes than this goes in one transaction.
constexpr size_t kSmallUploadStripes = 16;
// What UpdateUpload adds at most for an upload without parts.
constexpr size_t kWritesPerUpload = 3;
// With one more batch, still within what a node takes in one request.
constexpr size_t kMaxDoomedChunks = 5000;

// Even with no grace, a reader needs time to send its first KeepAlive.
absl::Duration Grace(const Settings& settings) {
  return std::max(settings.gc_grace, absl::Seconds(1));
}

v1::UploadRecord MarkedCollecting(v1::UploadRecord upload) {
  upload.set_state(v1::UploadRecord::STATE_COLLECTING);
  return upload;
}

absl::Status EraseAll(MetadataStore& store, const std::string& prefix) {
  const std::string end = schema::PrefixEnd(prefix);
  for (std::string begin = prefix;;) {
    OCTO_ASSIGN_OR_RETURN(const auto page,
                          store.Scan(begin, end, kMaxTransactionOperations));
    if (page.empty()) return absl::OkStatus();
    Change change;
    for (const KeyValue& entry : page) change.Erase(entry.key);
    OCTO_RETURN_IF_ERROR(store.Commit(change).status());
    begin = page.back().key;
  }
}

}  // namespace

UploadCollector::UploadCollector(const Term& term, MetadataStore& store,
                                 const Timeline& timeline,
                                 const Settings& settings,
                                 const CollectionGate& gate, IdSequence& ids,
                                 Floor& floor, StripeTable& stripes,
                                 ObjectTable& objects, ChunkDeleter& deleter,
                                 Leases& leases, OrphanSweeper& sweeper)
    : term_(term),
      store_(store),
      timeline_(timeline),
      settings_(settings),
      gate_(gate),
      ids_(ids),
      floor_(floor),
      stripes_(stripes),
      objects_(objects),
      deleter_(deleter),
      leases_(leases),
      sweeper_(sweeper),
      expired_(
          CounterMetric("octo_multipart_expired_total",
                        "Multipart uploads that were aborted for their age")) {}

absl::Status UploadCollector::Run() {
  leases_.Prune();
  if (term_.read_only()) return absl::OkStatus();
  OCTO_RETURN_IF_ERROR(KeepAgesAcrossTerms());
  if (!gate_.MayCollect()) return absl::OkStatus();
  absl::Status status = RequeueFutureUploads();
  status.Update(ExpireMultiparts());
  status.Update(ForEachQueued(schema::kGraceQueue, absl::UnixEpoch(),
                              timeline_.Ago(Grace(settings_)),
                              [this](uint64_t id) { return Review(id); }));
  status.Update(Commit(std::exchange(batch_, {})));
  DeleteDoomedChunks();
  // A lost race, usually with a repair, is settled in the next run.
  return absl::IsAborted(status) ? absl::OkStatus() : status;
}

// Stores the timeline, so that queued uploads keep their age in the next term.
// It does so only while some are queued, so that an idle cluster writes
// nothing.
absl::Status UploadCollector::KeepAgesAcrossTerms() {
  for (const char* queue : {schema::kGraceQueue, schema::kExpiryQueue}) {
    OCTO_ASSIGN_OR_RETURN(const auto first,
                          store_.Scan(queue, schema::PrefixEnd(queue), 1));
    if (!first.empty()) {
      return ids_.SaveTimeline(settings_.lease() / 2);
    }
  }
  return absl::OkStatus();
}

absl::Status UploadCollector::ForEachQueued(
    absl::string_view queue, absl::Time from, absl::Time until,
    const std::function<absl::Status(uint64_t)>& visit) {
  const auto key_at = [queue](absl::Time time) {
    return schema::Queued(queue, static_cast<int64_t>(IdAt(time)), 0);
  };
  const std::string end = key_at(until);
  absl::Status status;
  for (std::string begin = key_at(from);
       !term_.ended() && gate_.MayCollect();) {
    OCTO_ASSIGN_OR_RETURN(const auto page, store_.Scan(begin, end, kQueuePage));
    for (const KeyValue& entry : page) {
      if (!term_.ended()) status.Update(visit(schema::TrailingId(entry.key)));
    }
    if (page.size() < kQueuePage) break;
    begin = schema::After(page.back().key);
  }
  return status;
}

bool UploadCollector::InUse(uint64_t upload_id,
                            const v1::UploadRecord& upload) const {
  if (upload.state() == v1::UploadRecord::STATE_RETIRED) {
    return leases_.IsHeld(Leases::kReader, upload_id);
  }
  if (upload.state() != v1::UploadRecord::STATE_OPEN) return false;
  return leases_.IsHeld(Leases::kWriter, upload_id);
}

// Release 1 stamped the queues by the wall clock, which may have been ahead.
absl::Status UploadCollector::RequeueFutureUploads() {
  if (requeued_) return absl::OkStatus();
  const absl::Time future = timeline_.Now() + absl::Minutes(1);
  const auto requeue = [&](uint64_t upload_id) -> absl::Status {
    OCTO_ASSIGN_OR_RETURN(const auto upload, ReadUpload(store_, upload_id));
    if (absl::FromUnixMicros(upload->queued_micros()) < future) {
      return absl::OkStatus();
    }
    v1::UploadRecord requeued = upload.record;
    requeued.set_queued_micros(absl::ToUnixMicros(timeline_.Now()));
    Batch batch;
    UpdateUpload(upload, requeued, batch.change);
    return Commit(std::move(batch));
  };
  for (const char* queue : {schema::kGraceQueue, schema::kExpiryQueue}) {
    OCTO_RETURN_IF_ERROR(
        ForEachQueued(queue, future, absl::InfiniteFuture(), requeue));
  }
  requeued_ = true;
  return absl::OkStatus();
}

absl::Status UploadCollector::ExpireMultiparts() {
  const absl::Duration expiry = settings_.multipart_expiry;
  if (expiry == absl::ZeroDuration()) return absl::OkStatus();
  return ForEachQueued(schema::kExpiryQueue, absl::UnixEpoch(),
                       timeline_.Ago(expiry),
                       [this](uint64_t id) { return ExpireMultipart(id); });
}

absl::Status UploadCollector::ExpireMultipart(uint64_t upload_id) {
  OCTO_ASSIGN_OR_RETURN(const auto upload, ReadUpload(store_, upload_id));
  if (!IsOpen(upload) || InUse(upload_id, upload.record)) {
    return absl::OkStatus();
  }
  OCTO_ASSIGN_OR_RETURN(const bool aborted, objects_.AbortUpload(upload));
  if (!aborted) return absl::OkStatus();
  expired_.Increment();
  LogWarning(
      "aborted multipart upload %s of %s/%s: it is idle, and older than "
      "--multipart-expiry %s",
      FormatId(upload_id), upload->bucket(), Printable(upload->key()),
      FormatDuration(settings_.multipart_expiry));
  return absl::OkStatus();
}

absl::Status UploadCollector::Review(uint64_t upload_id) {
  OCTO_ASSIGN_OR_RETURN(const auto upload, ReadUpload(store_, upload_id));
  // It may have moved in the queue, or left it, since the queue was read.
  if (upload->queued_micros() == 0 ||
      absl::FromUnixMicros(upload->queued_micros()) >
          timeline_.Ago(Grace(settings_)) ||
      InUse(upload_id, upload.record)) {
    return absl::OkStatus();
  }
  if (upload->state() == v1::UploadRecord::STATE_LIVE) {
    return TidyMultipart(upload_id, upload);
  }
  return Collect(upload_id, upload);
}

// What is left of a collected upload's record; empty once it can go. It answers
// retries and refuses late commits, so it stays for as long as a writer may be
// silent, and until the floor has passed the upload and refuses them instead.
absl::StatusOr<v1::UploadRecord> UploadCollector::Remains(
    uint64_t upload_id, const v1::UploadRecord& upload) {
  v1::UploadRecord remains = MarkedCollecting(upload);
  const absl::Duration extra = settings_.writer_patience() - Grace(settings_);
  if (upload.state() != v1::UploadRecord::STATE_COLLECTING &&
      extra > absl::ZeroDuration()) {
    remains.set_queued_micros(upload.queued_micros() +
                              absl::ToInt64Microseconds(extra));
    return remains;
  }
  if (upload_id >= floor_.value() && upload_id < gate_.FloorTarget()) {
    OCTO_RETURN_IF_ERROR(floor_.Raise(gate_.FloorTarget()));
  }
  if (upload_id < floor_.value()) return v1::UploadRecord();
  remains.set_queued_micros(absl::ToUnixMicros(timeline_.Now()));
  return remains;
}

absl::Status UploadCollector::Collect(uint64_t upload_id,
                                      const StoredUpload& upload) {
  // An open upload can gain a stripe without any change to its record, so a
  // single transaction could miss one. It takes the way of large uploads.
  if (upload->multipart() || IsOpen(upload)) {
    return CollectLarge(upload_id, upload);
  }
  const std::string prefix = schema::StripesOf(upload_id);
  OCTO_ASSIGN_OR_RETURN(
      auto stripes,
      ScanRecords<v1::Stripe>(store_, prefix, schema::PrefixEnd(prefix),
                              kSmallUploadStripes + 1));
  if (stripes.size() > kSmallUploadStripes) {
    return CollectLarge(upload_id, upload);
  }

  OCTO_ASSIGN_OR_RETURN(const auto remains, Remains(upload_id, upload.record));
  absl::Status status;
  if (batch_.change.writes.size() + batch_.stripes.size() + stripes.size() +
          kWritesPerUpload >
      kMaxTransactionOperations) {
    status = Commit(std::exchange(batch_, {}));
  }
  UpdateUpload(upload, remains, batch_.change);
  std::move(stripes.begin(), stripes.end(), std::back_inserter(batch_.stripes));
  return status;
}

absl::Status UploadCollector::CollectLarge(uint64_t upload_id,
                                           const StoredUpload& upload) {
  StoredUpload marked = upload;
  if (upload->state() != v1::UploadRecord::STATE_COLLECTING) {
    marked.record = MarkedCollecting(upload.record);
    marked.value = EncodeRecord(marked.record);
    Batch mark;
    UpdateUpload(upload, marked.record, mark.change);
    OCTO_RETURN_IF_ERROR(Commit(std::move(mark)));
    if (IsOpen(upload)) stripes_.AnnounceRetired(upload_id, 0);
    CrashPoint("coordinator.gc.marked");
  }
  OCTO_RETURN_IF_ERROR(RemoveStripes(schema::StripesOf(upload_id)));
  OCTO_ASSIGN_OR_RETURN(const auto remains, Remains(upload_id, upload.record));
  Batch last;
  UpdateUpload(marked, remains, last.change);
  if (upload->multipart()) {
    OCTO_RETURN_IF_ERROR(EraseParts(upload_id));
    // The manifest stays as long as the upload's record, since it is needed to
    // answer a repeated completion.
    if (remains.state() == v1::UploadRecord::STATE_UNSPECIFIED) {
      last.change.Erase(schema::Manifest(upload_id));
    }
  }
  return Commit(std::move(last));
}

absl::Status UploadCollector::TidyMultipart(uint64_t upload_id,
                                            const StoredUpload& upload) {
  OCTO_ASSIGN_OR_RETURN(const auto unused, stripes_.UnusedSegments(upload_id));
  for (uint64_t segment_id : unused) {
    OCTO_RETURN_IF_ERROR(
        RemoveStripes(schema::StripesOf(upload_id, segment_id)));
  }
  OCTO_RETURN_IF_ERROR(EraseParts(upload_id));
  v1::UploadRecord tidy = upload.record;
  tidy.clear_queued_micros();
  Batch last;
  UpdateUpload(upload, tidy, last.change);
  return Commit(std::move(last));
}

absl::Status UploadCollector::RemoveStripes(const std::string& prefix) {
  const std::string end = schema::PrefixEnd(prefix);
  for (std::string begin = prefix; !term_.ended();) {
    Batch batch;
    OCTO_ASSIGN_OR_RETURN(
        batch.stripes,
        ScanRecords<v1::Stripe>(store_, begin, end, kMaxTransactionOperations));
    if (batch.stripes.empty()) return absl::OkStatus();
    begin = batch.stripes.back().key;
    OCTO_RETURN_IF_ERROR(Commit(std::move(batch)));
  }
  return absl::AbortedError("the term has ended");
}

absl::Status UploadCollector::EraseParts(uint64_t upload_id) {
  OCTO_RETURN_IF_ERROR(EraseAll(store_, schema::PartsOf(upload_id)));
  return EraseAll(store_, schema::SegmentsOf(upload_id));
}

absl::Status UploadCollector::Commit(Batch batch) {
  if (batch.change.writes.empty() && batch.stripes.empty()) {
    return absl::OkStatus();
  }
  if (!batch.stripes.empty()) CrashPoint("coordinator.gc.removing");
  OCTO_ASSIGN_OR_RETURN(
      const bool committed,
      stripes_.Remove(batch.stripes, std::move(batch.change)));
  if (!committed) return absl::AbortedError("a record changed meanwhile");
  for (const Stored<v1::Stripe>& stripe : batch.stripes) {
    for (const v1::Chunk& chunk : stripe->chunks()) {
      if (chunk.id() == 0) continue;
      doomed_[chunk.node_id()].push_back(chunk.id());
      ++doomed_count_;
    }
  }
  if (doomed_count_ >= kMaxDoomedChunks) DeleteDoomedChunks();
  return absl::OkStatus();
}

void UploadCollector::DeleteDoomedChunks() {
  static prometheus::Counter& deleted = CounterMetric(
      "octo_gc_deleted_chunks_total", "Chunks that the collector had deleted",
      {{"cause", "retired"}});
  doomed_count_ = 0;
  for (const auto& [node_id, chunk_ids] : std::exchange(doomed_, {})) {
    CrashPoint("coordinator.gc.removed");
    if (const auto status = deleter_.Delete(node_id, chunk_ids); status.ok()) {
      deleted.Increment(static_cast<double>(chunk_ids.size()));
    } else {
      LogDebug("leaving chunks for a later sweep: %s", status.message());
      sweeper_.Suspect(node_id,
                       *std::min_element(chunk_ids.begin(), chunk_ids.end()));
    }
  }
}

}  // namespace octo::coordinator
