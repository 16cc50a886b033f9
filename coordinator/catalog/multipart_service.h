// The calls of proto/multipart.proto.
#pragma once

#include "coordinator/coordinator.h"
#include "proto/multipart.pb.h"

namespace octo::coordinator {

class MultipartService {
 public:
  explicit MultipartService(Term& term) : term_(term) {}
  static void Serve(Coordinator& coordinator);

  absl::Status Create(ServerCall& call,
                      const v1::CreateMultipartRequest& request,
                      v1::CreateMultipartResponse* response);
  absl::Status ListParts(ServerCall& call, const v1::ListPartsRequest& request,
                         v1::ListPartsResponse* response);
  absl::Status List(ServerCall& call, const v1::ListMultipartsRequest& request,
                    v1::ListMultipartsResponse* response);
  absl::Status Complete(ServerCall& call,
                        const v1::CompleteMultipartRequest& request,
                        v1::CompleteMultipartResponse* response);
  absl::Status Abort(ServerCall& call, const v1::AbortMultipartRequest& request,
                     v1::AbortMultipartResponse* response);

 private:
  Term& term_;
};

}  // namespace octo::coordinator
