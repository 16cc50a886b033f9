// The calls of proto/catalog.proto that read, list and delete objects.
#pragma once

#include "coordinator/coordinator.h"
#include "proto/catalog.pb.h"

namespace octo::coordinator {

class ObjectService {
 public:
  explicit ObjectService(Term& term) : term_(term) {}
  static void Serve(Coordinator& coordinator);

  absl::Status GetObject(ServerCall& call, const v1::GetObjectRequest& request,
                         v1::GetObjectResponse* response);
  absl::Status ListStripes(ServerCall& call,
                           const v1::ListStripesRequest& request,
                           v1::ListStripesResponse* response);
  absl::Status ListObjects(ServerCall& call,
                           const v1::ListObjectsRequest& request,
                           v1::ListObjectsResponse* response);
  absl::Status DeleteObject(ServerCall& call,
                            const v1::DeleteObjectRequest& request,
                            v1::DeleteObjectResponse* response);
  absl::Status ReportDamage(ServerCall& call,
                            const v1::ReportDamageRequest& request,
                            v1::ReportDamageResponse* response);

 private:
  Term& term_;
};

}  // namespace octo::coordinator
