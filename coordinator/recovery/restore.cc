#include "coordinator/recovery/restore.h"

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "common/base/backup_file.h"
#include "common/process/crash_point.h"
#include "coordinator/records/records.h"
#include "coordinator/records/schema.h"
#include "coordinator/recovery/batch_writer.h"
#include "coordinator/timeline/rollback_guard.h"
#include "proto/metadata_records.pb.h"

namespace octo::coordinator {
namespace {

absl::Status EraseUnfinishedRestore(MetadataStore& store) {
  constexpr size_t kPage = 128;
  BatchWriter writer(store);
  for (std::string begin;;) {
    OCTO_ASSIGN_OR_RETURN(const auto page,
                          store.Scan(begin, schema::kEnd, kPage));
    if (page.empty()) return writer.Flush();
    for (const KeyValue& entry : page) {
      if (entry.key == schema::kRestoring) continue;
      OCTO_RETURN_IF_ERROR(writer.Write(entry.key, std::nullopt));
    }
    begin = schema::After(page.back().key);
  }
}

absl::Status Claim(MetadataStore& store, const std::string& location) {
  OCTO_ASSIGN_OR_RETURN(const auto unfinished, store.Get(schema::kRestoring));
  if (unfinished) return EraseUnfinishedRestore(store);
  OCTO_ASSIGN_OR_RETURN(const auto any, store.Scan("", schema::kEnd, 1));
  if (!any.empty()) {
    return absl::FailedPreconditionError(
        absl::StrCat(location,
                     " already holds metadata; restore into a new folder, or "
                     "under a new name in etcd (etcd://HOST:PORT/NAME)"));
  }
  return WriteRecord(store, schema::kRestoring, v1::MarkerRecord());
}

absl::Status Finish(MetadataStore& store, const v1::BackupHeader& header) {
  const std::string reason =
      absl::StrCat("the metadata was restored from a backup of ",
                   absl::FormatTime("%Y-%m-%d %H:%M:%S UTC",
                                    absl::FromUnixMicros(header.taken_micros()),
                                    absl::UTCTimeZone()));
  Change change;
  change.Put(schema::kDeletionHold, NewDeletionHold(reason, absl::Now()));
  change.Erase(schema::kRebuildReport);
  change.Erase(schema::kRestoring);
  return store.Commit(change).status();
}

}  // namespace

absl::Status RestoreMetadata(const std::string& path,
                             const std::string& location,
                             const EtcdOptions& etcd, absl::Duration patience) {
  OCTO_RETURN_IF_ERROR(ReadBackupFile(path).status());
  OCTO_ASSIGN_OR_RETURN(const auto backend, OpenMetadata(location, etcd));
  const absl::Time deadline = absl::Now() + patience;
  const auto led = backend->Lead([&] { return absl::Now() > deadline; });
  if (absl::IsCancelled(led.status())) {
    return absl::FailedPreconditionError(absl::StrCat(
        "cannot restore into ", location, ": ", led.status().message()));
  }
  OCTO_RETURN_IF_ERROR(led.status());
  MetadataStore& store = **led;

  OCTO_RETURN_IF_ERROR(Claim(store, location));
  BatchWriter writer(store);
  OCTO_ASSIGN_OR_RETURN(
      const BackupSummary summary,
      ReadBackupFile(path, [&](const v1::BackupPage& page) {
        for (const v1::BackupPage::Entry& entry : page.entries()) {
          OCTO_RETURN_IF_ERROR(writer.Write(entry.key(), entry.value()));
        }
        return writer.Flush();
      }));
  CrashPoint("coordinator.restore.finishing");
  return Finish(store, summary.header);
}

}  // namespace octo::coordinator
