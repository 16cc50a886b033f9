// The S3 operations. Each is called once the user's right on the request's
// bucket has been checked. It sends the reply, or returns the error to send.
#pragma once

#include "absl/status/status.h"

namespace octo::s3 {

struct Call;

// bucket_operations.cc
absl::Status ListBuckets(const Call& call);
absl::Status CreateBucket(const Call& call);
absl::Status HeadBucket(const Call& call);
absl::Status GetBucketLocation(const Call& call);
absl::Status DeleteBucket(const Call& call);

// list_operations.cc
absl::Status ListObjects(const Call& call);
absl::Status ListObjectsV2(const Call& call);
absl::Status ListObjectVersions(const Call& call);
absl::Status ListMultipartUploads(const Call& call);

// read_operations.cc
absl::Status GetObject(const Call& call);
absl::Status HeadObject(const Call& call);
absl::Status GetObjectTagging(const Call& call);

// write_operations.cc
absl::Status PutObject(const Call& call);
absl::Status CopyObject(const Call& call);
absl::Status UploadPart(const Call& call);
absl::Status UploadPartCopy(const Call& call);

// delete_operations.cc
absl::Status DeleteObject(const Call& call);
absl::Status DeleteObjects(const Call& call);

// multipart_operations.cc
absl::Status CreateMultipartUpload(const Call& call);
absl::Status ListParts(const Call& call);
absl::Status AbortMultipartUpload(const Call& call);

// complete_multipart.cc
absl::Status CompleteMultipartUpload(const Call& call);

}  // namespace octo::s3
