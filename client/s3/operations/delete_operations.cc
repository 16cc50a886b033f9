#include <atomic>

#include "client/s3/operations/call.h"
#include "client/s3/operations/operations.h"
#include "client/s3/protocol/conditions.h"
#include "client/s3/protocol/error.h"
#include "common/base/limits.h"
#include "common/base/worker_pool.h"

namespace octo::s3 {
namespace {

constexpr size_t kMaxKeysPerBatch = 1000;
// Deletes that run together share the coordinator's disk flushes.
constexpr size_t kParallelDeletes = 8;

// As in S3, a missing key is an error only with `if_match`.
absl::Status DeleteKey(const Call& call, absl::string_view key,
                       std::optional<absl::string_view> if_match) {
  const std::string& bucket = call.request.bucket;
  if (!if_match) {
    const absl::Status status = call.client.Delete(bucket, key);
    return ReasonOf(status) == reason::kNoSuchKey ? absl::OkStatus() : status;
  }
  return call.client.DeleteIf(bucket, key, [&](const ObjectInfo& object) {
    return EtagMatches(*if_match, object.attributes.etag);
  });
}

absl::Status DeleteListed(const Call& call, const XmlElement& object) {
  std::optional<absl::string_view> if_match;
  for (const XmlElement& field : object.children) {
    if (field.name == "VersionId") {
      OCTO_RETURN_IF_ERROR(CheckVersionId(field.text));
    } else if (field.name == "ETag") {
      if_match = field.text;
    } else if (field.name != "Key" && !field.text.empty()) {
      return Error(kNotImplemented, "Deleting by ", field.name,
                   " is not supported.");
    }
  }
  OCTO_RETURN_IF_ERROR(ValidateKey(object.TextOf("Key")));
  return DeleteKey(call, object.TextOf("Key"), if_match);
}

std::vector<absl::Status> DeleteAll(
    const Call& call, const std::vector<const XmlElement*>& objects) {
  // Once one delete finds the cluster unreachable, the remaining ones are
  // skipped and keep this error.
  std::vector<absl::Status> results(
      objects.size(), absl::UnavailableError("the cluster does not answer"));
  std::atomic<bool> unreachable = false;
  {
    WorkerPool workers(kParallelDeletes);
    for (size_t i = 0; i < objects.size(); ++i) {
      workers.Run([&, i] {
        if (unreachable) return;
        results[i] = DeleteListed(call, *objects[i]);
        if (absl::IsUnavailable(results[i])) unreachable = true;
      });
    }
  }
  return results;
}

}  // namespace

absl::Status DeleteObject(const Call& call) {
  std::optional<absl::string_view> if_match;
  if (call.request.HasHeader("if-match")) {
    if_match = call.request.Header("if-match");
  }
  OCTO_RETURN_IF_ERROR(DeleteKey(call, call.request.key, if_match));
  call.reply.SendEmpty(204);
  return absl::OkStatus();
}

absl::Status DeleteObjects(const Call& call) {
  OCTO_RETURN_IF_ERROR(call.CheckBucketExists());
  OCTO_ASSIGN_OR_RETURN(const XmlElement batch, call.ReadXml("Delete"));
  std::vector<const XmlElement*> objects;
  for (const XmlElement& child : batch.children) {
    if (child.name == "Object" && child.Find("Key") != nullptr) {
      objects.push_back(&child);
    } else if (child.name != "Quiet") {
      return Error(kMalformedXml, "Delete holds Objects, each with a Key.");
    }
  }
  if (objects.empty() || objects.size() > kMaxKeysPerBatch) {
    return Error(kMalformedXml, "Name from 1 to ", kMaxKeysPerBatch, " keys.");
  }
  const std::vector<absl::Status> results = DeleteAll(call, objects);

  const bool quiet = batch.TextOf("Quiet") == "true";
  XmlWriter xml("DeleteResult");
  for (size_t i = 0; i < objects.size(); ++i) {
    if (results[i].ok() && quiet) continue;
    xml.Open(results[i].ok() ? "Deleted" : "Error")
        .Text("Key", objects[i]->TextOf("Key"))
        .TextIfAny("VersionId", objects[i]->TextOf("VersionId"));
    if (!results[i].ok()) {
      const ErrorReport error = Describe(results[i]);
      xml.Text("Code", error.code).Text("Message", error.message);
    }
    xml.Close();
  }
  call.reply.SendXml(xml);
  return absl::OkStatus();
}

}  // namespace octo::s3
