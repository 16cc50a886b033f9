#include "coordinator/catalog/objects.h"

#include "absl/strings/str_cat.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "coordinator/records/schema.h"

namespace octo::coordinator {
namespace {

constexpr size_t kMaxListedHeaderBytes = 64;

absl::Status PreconditionFailed(const ObjectEntry& entry,
                                absl::string_view problem) {
  return WithReason(
      absl::FailedPreconditionError(absl::StrCat(
          entry.bucket->bucket().name(), "/", Printable(entry.key), problem)),
      reason::kPreconditionFailed);
}

}  // namespace

// Commits `change` and retires the upload that the entry points at.
absl::StatusOr<bool> ObjectTable::Displace(const ObjectEntry& entry,
                                           uint64_t displaced_by,
                                           const v1::Stripe* new_stripe,
                                           Change change) {
  change.Expect(entry.object);
  if (entry.object.exists()) {
    OCTO_ASSIGN_OR_RETURN(auto old, ReadUpload(store_, entry.upload_id()));
    old.record.set_displaced_by(displaced_by);
    RetireUpload(timeline_, old, change);
  }
  OCTO_ASSIGN_OR_RETURN(const bool committed,
                        new_stripe
                            ? stripes_.Insert(*new_stripe, std::move(change))
                            : store_.Commit(change));
  if (committed && entry.object.exists()) {
    stripes_.AnnounceRetired(entry.upload_id(), 0);
  }
  return committed;
}

absl::Status NoSuchBucket(absl::string_view name) {
  return WithReason(
      absl::NotFoundError(absl::StrCat("there is no bucket ", Printable(name),
                                       "; see `octo bucket list`")),
      reason::kNoSuchBucket);
}

absl::Status NoSuchKey(absl::string_view bucket, absl::string_view key) {
  return WithReason(absl::NotFoundError(absl::StrCat(
                        "there is no object ", bucket, "/", Printable(key))),
                    reason::kNoSuchKey);
}

absl::StatusOr<StoredBucket> ReadBucket(MetadataStore& store,
                                        const std::string& name) {
  OCTO_RETURN_IF_ERROR(ValidateBucketName(name));
  OCTO_ASSIGN_OR_RETURN(StoredBucket bucket, ReadRecord<v1::BucketRecord>(
                                                 store, schema::Bucket(name)));
  if (!bucket.exists()) return NoSuchBucket(name);
  return bucket;
}

absl::StatusOr<v1::BucketRecord> NewBucket(IdSequence& ids,
                                           const Timeline& timeline,
                                           const std::string& name,
                                           const std::string& code) {
  OCTO_ASSIGN_OR_RETURN(const uint64_t id, ids.Next());
  v1::BucketRecord record;
  record.set_id(id);
  record.mutable_bucket()->set_name(name);
  record.mutable_bucket()->set_code(code);
  // The time is derived from the id to make it unique. DeleteBucket uses it to
  // tell a bucket from a later one of the same name.
  record.mutable_bucket()->set_created_micros(
      static_cast<int64_t>(id) +
      absl::ToInt64Microseconds(timeline.WallTime() - timeline.Now()));
  return record;
}

absl::StatusOr<ObjectEntry> ReadEntry(MetadataStore& store,
                                      const std::string& bucket,
                                      const std::string& key) {
  OCTO_RETURN_IF_ERROR(ValidateKey(key));
  ObjectEntry entry;
  entry.key = key;
  OCTO_ASSIGN_OR_RETURN(entry.bucket, ReadBucket(store, bucket));
  OCTO_ASSIGN_OR_RETURN(entry.object,
                        ReadRecord<v1::ObjectRecord>(
                            store, schema::Object(entry.bucket->id(), key)));
  return entry;
}

absl::Status ValidateAttributes(const v1::Attributes& attributes) {
  // Measured with the etag that will be added. Otherwise a recode, which sends
  // the stored attributes, could exceed the limit.
  const size_t bytes = WithEtag(attributes, 0).ByteSizeLong();
  if (bytes <= kMaxAttributeBytes) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("the object's attributes take ", bytes,
                   " bytes, and the limit is ", kMaxAttributeBytes));
}

v1::Attributes WithEtag(v1::Attributes attributes, uint64_t id) {
  if (attributes.etag().empty()) attributes.set_etag(MadeUpEtag(id));
  return attributes;
}

v1::Attributes ListedAttributes(const v1::Attributes& attributes) {
  v1::Attributes listed;
  listed.set_etag(attributes.etag());
  const auto found = attributes.headers().find("x-amz-storage-class");
  // A writer can store any value here, so long ones are left out to keep
  // listings small.
  if (found != attributes.headers().end() &&
      found->second.size() <= kMaxListedHeaderBytes) {
    listed.mutable_headers()->insert(*found);
  }
  return listed;
}

absl::Status CheckPrecondition(const ObjectEntry& entry,
                               const v1::Precondition& precondition) {
  if (precondition.must_be_absent() && entry.object.exists()) {
    return PreconditionFailed(entry, " already exists");
  }
  if (precondition.etag().empty()) return absl::OkStatus();
  if (!entry.object.exists()) {
    return NoSuchKey(entry.bucket->bucket().name(), entry.key);
  }
  if (precondition.etag() != "*" &&
      precondition.etag() != entry.object->object().attributes().etag()) {
    return PreconditionFailed(entry, " has another etag");
  }
  return absl::OkStatus();
}

absl::StatusOr<bool> ObjectTable::PublishObject(
    const ObjectEntry& entry, const StoredUpload& upload, v1::UploadRecord open,
    const v1::Object& object, const v1::Stripe* new_stripe, Change change,
    int64_t committed_micros) {
  if (entry.bucket->id() != open.bucket_id()) {
    return WithReason(absl::NotFoundError(absl::StrCat(
                          "bucket ", open.bucket(),
                          " was deleted during the put; put the object again")),
                      reason::kNoSuchBucket);
  }
  change.Expect(entry.bucket);
  if (entry.bucket->deletion_id() != 0) {
    v1::BucketRecord reprieved = entry.bucket.record;
    reprieved.clear_deletion_id();
    change.Put(entry.bucket.key, reprieved);
  }

  v1::ObjectRecord record;
  *record.mutable_object() = object;
  record.mutable_object()->clear_key();
  record.set_code(open.code());
  if (committed_micros == 0) {
    // A recode makes no new version.
    committed_micros =
        entry.object->object().version_id() == object.version_id()
            ? entry.object->committed_micros()
            : absl::ToUnixMicros(timeline_.Now());
  }
  record.set_committed_micros(committed_micros);
  change.Put(entry.object.key, record);

  v1::UploadRecord live = std::move(open);
  live.set_state(v1::UploadRecord::STATE_LIVE);
  live.set_queued_micros(live.multipart() ? absl::ToUnixMicros(timeline_.Now())
                                          : 0);
  live.set_modified_micros(object.modified_micros());
  live.set_size(object.size());
  live.set_version_id(object.version_id());
  live.clear_attributes();
  UpdateUpload(upload, live, change);
  return Displace(entry, object.upload_id(), new_stripe, std::move(change));
}

absl::StatusOr<bool> ObjectTable::RemoveObject(const ObjectEntry& entry,
                                               uint64_t request_id) {
  Change change;
  change.Erase(entry.object.key);
  return Displace(entry, request_id != 0 ? request_id : entry.upload_id(),
                  nullptr, std::move(change));
}

v1::Object CommittedObject(const StoredUpload& upload,
                           const v1::Attributes& attributes) {
  v1::Object object;
  object.set_key(upload->key());
  object.set_size(upload->size());
  object.set_version_id(upload->version_id());
  object.set_upload_id(schema::TrailingId(upload.key));
  object.set_modified_micros(upload->modified_micros());
  *object.mutable_attributes() = WithEtag(attributes, upload->version_id());
  return object;
}

absl::StatusOr<bool> ObjectTable::AbortUpload(const StoredUpload& upload) {
  Change change;
  RetireUpload(timeline_, upload, change);
  OCTO_ASSIGN_OR_RETURN(const bool committed, store_.Commit(change));
  if (committed) {
    stripes_.AnnounceRetired(schema::TrailingId(upload.key), 0);
  }
  return committed;
}

}  // namespace octo::coordinator
