// The calls of proto/recode.proto.
#pragma once

#include "coordinator/coordinator.h"
#include "proto/recode.pb.h"

namespace octo::coordinator {

// Only reads and writes job records; Recoder does the work.
class RecodeService {
 public:
  explicit RecodeService(Term& term) : term_(term) {}
  static void Serve(Coordinator& coordinator);

  absl::Status StartRecode(ServerCall& call,
                           const v1::StartRecodeRequest& request,
                           v1::StartRecodeResponse* response);
  absl::Status GetRecode(ServerCall& call, const v1::GetRecodeRequest& request,
                         v1::GetRecodeResponse* response);

 private:
  Term& term_;
};

}  // namespace octo::coordinator
