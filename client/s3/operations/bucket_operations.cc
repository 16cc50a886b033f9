#include "absl/algorithm/container.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "client/s3/operations/call.h"
#include "client/s3/operations/operations.h"
#include "client/s3/protocol/error.h"

namespace octo::s3 {
namespace {

constexpr uint64_t kMaxBucketsPerPage = 10000;

bool IsHostLabel(absl::string_view label) {
  return !label.empty() && label.front() != '-' && label.back() != '-' &&
         !absl::StrContains(label, '_');
}

// Stricter than the cluster's rule, which the name has already passed.
absl::Status CheckNewBucketName(absl::string_view name) {
  const std::vector<absl::string_view> labels = absl::StrSplit(name, '.');
  const bool is_address =
      labels.size() == 4 && absl::c_all_of(labels, [](absl::string_view label) {
        return absl::c_all_of(label, absl::ascii_isdigit);
      });
  if (name.size() >= 3 && absl::c_all_of(labels, IsHostLabel) && !is_address) {
    return absl::OkStatus();
  }
  return Error(kInvalidBucketName,
               "A bucket's name must be a host name of 3 to 63 lower-case "
               "letters, digits, dots and hyphens.");
}

absl::Status CheckBucketConfiguration(const Call& call) {
  OCTO_ASSIGN_OR_RETURN(const XmlElement configuration,
                        call.ReadXml("CreateBucketConfiguration"));
  for (const XmlElement& setting : configuration.children) {
    if (setting.text.empty() && setting.children.empty()) continue;
    if (setting.name != "LocationConstraint") {
      return Error(kNotImplemented, "A bucket's ", setting.name,
                   " is not supported.");
    }
    // Clients send their configured region even to servers that are not AWS.
    if (!setting.text.empty() && setting.text != call.settings.region &&
        setting.text != call.claim.region) {
      return Error(kInvalidLocationConstraint, "The only location here is ",
                   call.settings.region, ".");
    }
  }
  return absl::OkStatus();
}

// Many clients create a bucket just to make sure that it exists. So if it does,
// this needs neither admin rights nor a name that S3 would allow.
absl::Status CreateIfMissing(const Call& call) {
  const std::string& name = call.request.bucket;
  const absl::Status found = call.CheckBucketExists();
  if (found.ok()) {
    return absl::AlreadyExistsError(
        absl::StrCat("The bucket ", name, " already exists."));
  }
  if (ReasonOf(found) != reason::kNoSuchBucket) return found;
  OCTO_RETURN_IF_ERROR(call.Require(Right::kAdmin, name));
  OCTO_RETURN_IF_ERROR(CheckNewBucketName(name));
  return call.client.CreateBucket(name).status();
}

}  // namespace

absl::Status ListBuckets(const Call& call) {
  const Request& request = call.request;
  OCTO_ASSIGN_OR_RETURN(
      const uint64_t limit,
      request.NumberParameter("max-buckets", kMaxBucketsPerPage));
  if (limit < 1 || limit > kMaxBucketsPerPage) {
    return Error(kInvalidArgument, "max-buckets must be from 1 to ",
                 kMaxBucketsPerPage, ".");
  }
  OCTO_ASSIGN_OR_RETURN(std::vector<BucketInfo> buckets,
                        call.client.ListBuckets());
  const absl::string_view region = request.Parameter("bucket-region");
  if (!region.empty() && region != call.settings.region) buckets.clear();
  std::erase_if(buckets, [&](const BucketInfo& bucket) {
    return call.user.right_on(bucket.name) < Right::kRead ||
           !absl::StartsWith(bucket.name, request.Parameter("prefix")) ||
           bucket.name <= request.Parameter("continuation-token");
  });
  absl::c_sort(buckets, [](const BucketInfo& a, const BucketInfo& b) {
    return a.name < b.name;
  });

  XmlWriter xml("ListAllMyBucketsResult");
  WriteOwner("Owner", &xml);
  xml.TextIfAny("Prefix", request.Parameter("prefix"));
  if (buckets.size() > limit) {
    buckets.resize(limit);
    xml.Text("ContinuationToken", buckets.back().name);
  }
  xml.Open("Buckets");
  for (const BucketInfo& bucket : buckets) {
    xml.Open("Bucket")
        .Text("Name", bucket.name)
        .Time("CreationDate", bucket.created)
        .Text("BucketRegion", call.settings.region)
        .Close();
  }
  call.reply.SendXml(xml);
  return absl::OkStatus();
}

absl::Status CreateBucket(const Call& call) {
  const std::string& name = call.request.bucket;
  OCTO_RETURN_IF_ERROR(CheckBucketConfiguration(call));
  const absl::Status created = CreateIfMissing(call);
  if (!absl::IsAlreadyExists(created)) {
    OCTO_RETURN_IF_ERROR(created);
  } else if (call.claim.region != kDefaultRegion) {
    // S3 reports this error in every region but us-east-1.
    return WithCode(created, kBucketAlreadyOwnedByYou);
  }
  call.reply.AddHeader("Location", "/" + name);
  call.reply.SendEmpty(200);
  return absl::OkStatus();
}

absl::Status HeadBucket(const Call& call) {
  OCTO_RETURN_IF_ERROR(call.CheckBucketExists());
  call.reply.AddHeader("x-amz-bucket-region", call.settings.region);
  call.reply.SendEmpty(200);
  return absl::OkStatus();
}

absl::Status DeleteBucket(const Call& call) {
  OCTO_RETURN_IF_ERROR(call.client.DeleteBucket(call.request.bucket));
  call.reply.SendEmpty(204);
  return absl::OkStatus();
}

}  // namespace octo::s3
