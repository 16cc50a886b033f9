// The calls of proto/catalog.proto that make up a put, of an object or a part,
// and KeepAlive, which readers use too.
#pragma once

#include "common/rpc/rpc_server.h"
#include "coordinator/catalog/leases.h"
#include "coordinator/catalog/put_attempt.h"
#include "coordinator/term.h"
#include "coordinator/timeline/id_sequence.h"
#include "proto/catalog.pb.h"

namespace octo::coordinator {

class PutService {
 public:
  PutService(const Term& term, IdSequence& ids, Leases& leases,
             const PutContext& context)
      : term_(term), ids_(ids), leases_(leases), context_(context) {}

  absl::Status BeginPut(ServerCall& call, const v1::BeginPutRequest& request,
                        v1::BeginPutResponse* response);
  absl::Status Allocate(ServerCall& call,
                        const v1::AllocateStripeRequest& request,
                        v1::AllocateStripeResponse* response);
  absl::Status Relocate(ServerCall& call,
                        const v1::RelocateChunksRequest& request,
                        v1::RelocateChunksResponse* response);
  absl::Status Stage(ServerCall& call, const v1::StageStripeRequest& request,
                     v1::StageStripeResponse* response);
  absl::Status CommitPut(ServerCall& call, const v1::CommitPutRequest& request,
                         v1::CommitPutResponse* response);
  absl::Status AbortPut(ServerCall& call, const v1::AbortPutRequest& request,
                        v1::AbortPutResponse* response);
  absl::Status KeepAlive(ServerCall& call, const v1::KeepAliveRequest& request,
                         v1::KeepAliveResponse* response);

 private:
  const Term& term_;
  IdSequence& ids_;
  Leases& leases_;
  const PutContext context_;
};

}  // namespace octo::coordinator
