// The calls of proto/catalog.proto that concern buckets and codes.
#pragma once

#include <string>

#include "coordinator/coordinator.h"
#include "proto/catalog.pb.h"

namespace octo::coordinator {

// Checks that the cluster has enough nodes for the code, registers it, and
// returns its canonical spec. An empty `spec` stands for the default.
absl::StatusOr<std::string> PrepareCode(Term& term, const std::string& spec);

class BucketService {
 public:
  explicit BucketService(Term& term) : term_(term) {}
  static void Serve(Coordinator& coordinator);

  absl::Status CreateBucket(ServerCall& call,
                            const v1::CreateBucketRequest& request,
                            v1::CreateBucketResponse* response);
  absl::Status GetBucket(ServerCall& call, const v1::GetBucketRequest& request,
                         v1::GetBucketResponse* response);
  absl::Status ListBuckets(ServerCall& call,
                           const v1::ListBucketsRequest& request,
                           v1::ListBucketsResponse* response);
  absl::Status DeleteBucket(ServerCall& call,
                            const v1::DeleteBucketRequest& request,
                            v1::DeleteBucketResponse* response);
  absl::Status GetCode(ServerCall& call, const v1::GetCodeRequest& request,
                       v1::GetCodeResponse* response);

 private:
  Term& term_;
};

}  // namespace octo::coordinator
