#include "absl/strings/str_cat.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/process/log.h"
#include "coordinator/catalog/objects.h"
#include "coordinator/records/schema.h"
#include "coordinator/recovery/publish_upload.h"
#include "coordinator/recovery/rebuild.h"
#include "coordinator/recovery/scratch.h"

namespace octo::coordinator {
namespace {

constexpr int kMaxFindings = 300;

enum class Verdict { kKnown, kRecovered, kSuperseded, kDoubtful, kIncomplete };

struct Judgement {
  Verdict verdict = Verdict::kKnown;
  std::string reason;
};

std::string LostAndFoundKey(const v1::FoundUpload& found) {
  const std::string suffix = "@" + FormatId(found.id());
  return absl::StrCat(found.origin().bucket(), "/", found.origin().key())
             .substr(0, kMaxKeyBytes - suffix.size()) +
         suffix;
}

// Whether an earlier rebuild put it in lost-and-found.
bool WasSetAside(const StoredUpload& upload, const v1::FoundUpload& found) {
  return upload->state() == v1::UploadRecord::STATE_LIVE &&
         upload->bucket() == kLostAndFound &&
         upload->key() == LostAndFoundKey(found);
}

// What the metadata says of the upload, if that settles it.
std::optional<Verdict> Recall(Rebuild& rebuild, const StoredUpload& upload,
                              const v1::FoundUpload& found) {
  if (WasSetAside(upload, found)) return std::nullopt;
  if (upload->state() == v1::UploadRecord::STATE_LIVE) return Verdict::kKnown;
  if (HasCommitted(upload)) return Verdict::kSuperseded;
  if (std::max<uint64_t>(found.id(), found.written_micros()) >=
      rebuild.witnessed_id) {
    return Verdict::kKnown;
  }
  // The metadata is believed only about uploads that ended before deletions
  // were held. One that it gave up later may have committed in the history that
  // was lost.
  if (upload.exists() && !IsOpen(upload) &&
      upload->queued_micros() < rebuild.rollback_guard.hold().since_micros()) {
    return Verdict::kSuperseded;
  }
  return std::nullopt;
}

absl::StatusOr<bool> IsReadable(Rebuild& rebuild, const v1::Object& object) {
  OCTO_ASSIGN_OR_RETURN(
      const auto found,
      ReadRecord<v1::FoundUpload>(rebuild.scratch,
                                  schema::Upload(object.upload_id())));
  return object.size() == 0 || object.upload_id() >= rebuild.witnessed_id ||
         (found.exists() && found->defect().empty());
}

// `entry` is the upload's own key; its records are absent if there is no
// bucket.
absl::StatusOr<Judgement> Judge(Rebuild& rebuild, const v1::FoundUpload& found,
                                const ObjectEntry& entry) {
  const v1::Object& current = entry.object->object();
  // The two sides of a recode have one version, and the same bytes.
  const bool twin = current.version_id() == found.origin().version_id();
  const int64_t committed = entry.object->committed_micros() != 0
                                ? entry.object->committed_micros()
                                : current.modified_micros();
  const bool overtaken =
      entry.object.exists() && committed >= found.written_micros();
  if (twin || overtaken) {
    OCTO_ASSIGN_OR_RETURN(const bool readable, IsReadable(rebuild, current));
    if (readable) return Judgement{Verdict::kSuperseded};
  }
  if (!found.defect().empty()) {
    return Judgement{Verdict::kIncomplete, found.defect()};
  }
  const bool multipart = found.origin().part_number() != 0;
  if (!found.doubt().empty()) {
    // If the put had been refused, the version that it lost to would have been
    // found too. So a doubtful put that is its key's only version is accepted.
    const std::string versions = Scratch::VersionsOf(found.origin());
    OCTO_ASSIGN_OR_RETURN(
        const auto rivals,
        rebuild.scratch.Scan(versions, schema::PrefixEnd(versions), 2));
    if (multipart || rivals.size() > 1) {
      return Judgement{Verdict::kDoubtful, found.doubt()};
    }
  }
  if (multipart && !rebuild.trust_multipart) {
    return Judgement{Verdict::kDoubtful,
                     "chunks cannot show that a multipart upload was "
                     "completed, or that no later part is missing"};
  }
  if (overtaken && !twin) {
    return Judgement{Verdict::kDoubtful,
                     "its key has a later version, which cannot be read"};
  }
  return Judgement{Verdict::kRecovered};
}

// Takes a key's uploads newest first. `ended` is the last that the metadata
// knew to be deleted or replaced: older versions of its key went before it.
absl::StatusOr<bool> TryToAdopt(Rebuild& rebuild, const v1::FoundUpload& found,
                                v1::Origin& ended, Judgement& judgement) {
  OCTO_ASSIGN_OR_RETURN(const StoredUpload upload,
                        ReadUpload(rebuild.store, found.id()));
  const v1::Origin& origin = found.origin();
  if (const auto verdict = Recall(rebuild, upload, found)) {
    if (*verdict == Verdict::kSuperseded && HasCommitted(upload) &&
        upload->bucket() == origin.bucket()) {
      ended = origin;
    }
    judgement = {*verdict};
    return true;
  }
  if (origin.bucket() == ended.bucket() && origin.key() == ended.key() &&
      origin.version_id() != ended.version_id()) {
    judgement = {Verdict::kSuperseded};
    return true;
  }
  if (!found.has_origin()) {
    judgement = {Verdict::kIncomplete, found.defect()};
    return true;
  }
  absl::StatusOr<ObjectEntry> own =
      ReadEntry(rebuild.store, origin.bucket(), origin.key());
  if (absl::IsNotFound(own.status())) own = ObjectEntry();
  OCTO_RETURN_IF_ERROR(own.status());
  OCTO_ASSIGN_OR_RETURN(judgement, Judge(rebuild, found, *own));

  const bool aside = judgement.verdict == Verdict::kDoubtful;
  if (!aside && judgement.verdict != Verdict::kRecovered) return true;
  if (aside && WasSetAside(upload, found) &&
      upload->size() >= SizeOf(found.manifest())) {
    return true;
  }
  OCTO_ASSIGN_OR_RETURN(
      const ObjectEntry entry,
      ReadOrCreateEntry(rebuild, aside ? kLostAndFound : origin.bucket(),
                        aside ? LostAndFoundKey(found) : origin.key(),
                        rebuild.bucket_codes[origin.bucket()]));
  if (!aside && entry.object.value != own->object.value) return false;
  return PublishUpload(rebuild, found, upload, entry);
}

void Record(const v1::FoundUpload& found, const Judgement& judgement,
            v1::RebuildReport& report) {
  v1::RebuildFinding finding;
  switch (judgement.verdict) {
    case Verdict::kKnown:
      return report.set_known(report.known() + 1);
    case Verdict::kRecovered:
      return report.set_recovered(report.recovered() + 1);
    case Verdict::kSuperseded:
      return report.set_superseded(report.superseded() + 1);
    case Verdict::kDoubtful:
      report.set_doubtful(report.doubtful() + 1);
      finding.set_saved_as(LostAndFoundKey(found));
      break;
    case Verdict::kIncomplete:
      report.set_incomplete(report.incomplete() + 1);
      break;
  }
  finding.set_bucket(found.origin().bucket());
  finding.set_key(found.origin().key());
  finding.set_upload_id(found.id());
  finding.set_reason(judgement.reason);
  LogWarning("rebuild: upload %s of %s/%s is %s: %s", FormatId(found.id()),
             finding.bucket(), Printable(finding.key()),
             finding.saved_as().empty() ? "incomplete" : "doubtful",
             finding.reason());
  if (report.findings_size() < kMaxFindings) *report.add_findings() = finding;
}

}  // namespace

absl::Status AdoptUploads(Rebuild& rebuild) {
  v1::Origin ended;
  return ForEachRecord<v1::FoundUpload>(
      rebuild.scratch, Scratch::kVersions, [&](const v1::FoundUpload& found) {
        OCTO_RETURN_IF_ERROR(rebuild.checkpoint());
        Judgement judgement;
        OCTO_RETURN_IF_ERROR(RetryOnConflict(
            [&] { return TryToAdopt(rebuild, found, ended, judgement); }));
        Record(found, judgement, rebuild.report);
        return absl::OkStatus();
      });
}

}  // namespace octo::coordinator
